// The part of Spark Connect's protocol that is used here. Only the fields' numbers and types matter on the wire.
import protobuf from 'protobufjs';

const MESSAGES = `
  syntax = "proto3";
  message Empty {}
  message User { string id = 1; string name = 2; }

  message NullType { Empty none = 1; }
  message Decimal { string value = 1; }
  message Literal {
    oneof value { NullType none = 1; bool flag = 3; int32 small = 6; int64 large = 7; double real = 11; Decimal decimal = 12; string text = 13; }
  }
  message Call { string name = 1; repeated Expression values = 2; }
  message Expression { oneof kind { Literal literal = 1; Call call = 3; } }

  message Query { string text = 1; map<string, Expression> params = 4; }
  message Files { string format = 1; optional string schema = 2; map<string, string> options = 3; repeated string paths = 4; }
  message Read { Files files = 2; }
  message Relation { oneof kind { Read read = 2; Query query = 10; } }
  message View { Relation rows = 1; string name = 2; bool replaces = 4; }
  message Command { View view = 3; }
  message Plan { oneof kind { Relation rows = 1; Command command = 2; } }

  message Resuming { bool isWanted = 1; }
  message Option { Resuming resuming = 1; }
  message ExecutePlan { string session = 1; User user = 2; Plan plan = 3; string client = 4; repeated Option options = 5; string operation = 6; repeated string tags = 7; }
  message ReattachExecute { string session = 1; User user = 2; string operation = 3; optional string lastAnswer = 5; }
  message ReleaseExecute { string session = 1; User user = 2; string operation = 3; Empty all = 5; }
  message Batch { int64 rows = 1; bytes arrow = 2; }
  message Metric { int64 value = 2; }
  message Operator { string name = 1; map<string, Metric> metrics = 4; }
  message Operators { repeated Operator all = 1; }
  message ExecutePlanAnswer { Batch batch = 2; Operators operators = 4; string id = 13; Empty end = 14; }

  message Detail { bytes value = 2; }
  message Status { repeated Detail details = 3; }
  message ErrorInfo { map<string, string> facts = 3; }
  message FetchErrorDetails { string session = 1; User user = 2; string error = 3; }
  message Cause { string message = 2; }
  message FetchErrorDetailsAnswer { repeated Cause causes = 2; }

  message Digits { int32 scale = 1; int32 precision = 2; }
  message List { Type element = 1; }
  message Field { string name = 1; Type type = 2; }
  message Struct { repeated Field fields = 1; }
  message Map { Type key = 1; Type value = 2; }
  message Type {
    oneof kind {
      Empty BLOB = 2; Empty BOOLEAN = 3; Empty TINYINT = 4; Empty SMALLINT = 5; Empty INTEGER = 6; Empty BIGINT = 7; Empty FLOAT = 8;
      Empty DOUBLE = 9; Digits decimal = 10; Empty DATE = 14; Empty instant = 15; Empty TIMESTAMP = 16;
      List list = 20; Struct struct = 21; Map map = 22;
    }
  }
  message About { Plan plan = 1; }
  message AnalyzePlan { string session = 1; User user = 2; oneof question { About typeOf = 4; About filesOf = 9; } }
  message Typed { Type type = 1; }
  message Paths { repeated string paths = 1; }
  message AnalyzePlanAnswer { Typed typed = 2; Paths files = 7; }

  message Setting { string key = 1; optional string value = 2; }
  message Settings { repeated Setting all = 1; }
  message Change { Settings set = 1; }
  message Config { string session = 1; User user = 2; Change change = 3; }
  message Interrupt { string session = 1; User user = 2; int32 scope = 4; }
  message ReleaseSession { string session = 1; User user = 2; }`;

const { root } = protobuf.parse(MESSAGES);

/** Each with the message that answers it. */
const METHODS = {
  ExecutePlan: 'ExecutePlanAnswer',
  ReattachExecute: 'ExecutePlanAnswer',
  AnalyzePlan: 'AnalyzePlanAnswer',
  FetchErrorDetails: 'FetchErrorDetailsAnswer',
  Config: 'Empty',
  Interrupt: 'Empty',
  ReleaseExecute: 'Empty',
  ReleaseSession: 'Empty',
};
export type Method = keyof typeof METHODS;

/** The scope of an `Interrupt`. */
export const ALL_WORK = 1;

export type SparkExpression =
  { readonly literal: object } | { readonly call: { name: string; values: SparkExpression[] } };

export interface Files {
  readonly format: string;
  readonly paths: readonly string[];
  readonly schema?: string;
  readonly options?: Readonly<Record<string, string>>;
}

export type Relation =
  | { readonly read: { readonly files: Files } }
  | { readonly query: { readonly text: string; readonly params: Readonly<Record<string, SparkExpression>> } };

/** A `kind` in capitals is DuckDB's name for it. One that is not listed above has none. */
export interface SparkType {
  readonly kind?: string;
  readonly decimal?: { readonly precision: number; readonly scale: number };
  readonly list?: { readonly element: SparkType };
  readonly struct?: { readonly fields: readonly { readonly name: string; readonly type: SparkType }[] };
  readonly map?: { readonly key: SparkType; readonly value: SparkType };
}

/** Of a query's physical plan. */
export interface Operator {
  readonly name: string;
  readonly metrics: Readonly<Record<string, { readonly value: number } | undefined>>;
}

export interface Answer {
  readonly id?: string;
  readonly end?: object | null;
  readonly causes?: readonly { readonly message: string }[];
  readonly batch?: { readonly rows: number; readonly arrow: Uint8Array } | null;
  readonly operators?: { readonly all: readonly Operator[] } | null;
  readonly typed?: { readonly type: SparkType } | null;
  readonly files?: { readonly paths: readonly string[] } | null;
}

export function codecOf(method: Method): [path: string, (request: object) => Buffer, (bytes: Buffer) => Answer] {
  const request = root.lookupType(method);
  const answer = root.lookupType(METHODS[method]);
  return [
    `/spark.connect.SparkConnectService/${method}`,
    (message) => Buffer.from(request.encode(request.fromObject(message)).finish()),
    (bytes) => answer.toObject(answer.decode(bytes), { longs: Number, defaults: true, oneofs: true }),
  ];
}

/** What Spark adds to the status of an error of its own, such as its `errorId`. */
export function factsIn(status: Buffer): Readonly<Record<string, string | undefined>> {
  const read = (type: string, bytes: Uint8Array) => root.lookupType(type).decode(bytes).toJSON();
  const [detail] = read('Status', status).details ?? [];
  return (detail && read('ErrorInfo', Buffer.from(detail.value, 'base64')).facts) ?? {};
}
