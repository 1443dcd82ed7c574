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

  message ExecutePlan { string session = 1; User user = 2; Plan plan = 3; string client = 4; repeated string tags = 7; }
  message Batch { int64 rows = 1; bytes arrow = 2; }
  message Metric { int64 value = 2; }
  message Operator { string name = 1; map<string, Metric> metrics = 4; }
  message Operators { repeated Operator all = 1; }
  message ExecutePlanAnswer { Batch batch = 2; Operators operators = 4; }

  message FilesOf { Plan plan = 1; }
  message AnalyzePlan { string session = 1; User user = 2; FilesOf filesOf = 9; }
  message Paths { repeated string paths = 1; }
  message AnalyzePlanAnswer { Paths files = 7; }

  message Setting { string key = 1; optional string value = 2; }
  message Settings { repeated Setting all = 1; }
  message Change { Settings set = 1; }
  message Config { string session = 1; User user = 2; Change change = 3; }
  message Interrupt { string session = 1; User user = 2; int32 scope = 4; }
  message ReleaseSession { string session = 1; User user = 2; }`;

const { root } = protobuf.parse(MESSAGES);

export type Method = 'ExecutePlan' | 'AnalyzePlan' | 'Config' | 'Interrupt' | 'ReleaseSession';

/** The scope of an `Interrupt`. */
export const ALL_WORK = 1;

export type Expression = { readonly literal: object } | { readonly call: { name: string; values: Expression[] } };

export interface Files {
  readonly format: string;
  readonly paths: readonly string[];
  readonly schema?: string;
  readonly options?: Readonly<Record<string, string>>;
}

export type Relation =
  | { readonly read: { readonly files: Files } }
  | { readonly query: { readonly text: string; readonly params: Readonly<Record<string, Expression>> } };

/** Of a query's physical plan. */
export interface Operator {
  readonly name: string;
  readonly metrics: Readonly<Record<string, { readonly value: number } | undefined>>;
}

export interface Answer {
  readonly batch?: { readonly rows: number; readonly arrow: Uint8Array } | null;
  readonly operators?: { readonly all: readonly Operator[] } | null;
  readonly files?: { readonly paths: readonly string[] } | null;
}

export function codecOf(method: Method): [path: string, (request: object) => Buffer, (bytes: Buffer) => Answer] {
  const request = root.lookupType(method);
  const answer = root.lookupType(method.endsWith('Plan') ? `${method}Answer` : 'Empty');
  return [
    `/spark.connect.SparkConnectService/${method}`,
    (message) => Buffer.from(request.encode(request.fromObject(message)).finish()),
    (bytes) => answer.toObject(answer.decode(bytes), { longs: Number, defaults: true }),
  ];
}
