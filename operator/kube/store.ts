// The objects of one collection, as its watch and the answers to our own writes have shown them.
import { controllerOf, type KubeObject, keyOf } from './objects.ts';

export type Changed<T> = (object: T, isGone: boolean) => void;

// Within one collection, a later change has a larger version.
const versionOf = ({ metadata }: KubeObject): bigint => BigInt(metadata.resourceVersion);

export class Store<T extends KubeObject> {
  readonly objects = new Map<string, T>();
  readonly #byOwner = new Map<string, Map<string, T>>();
  readonly #changed: Changed<T>;
  /** The watch has shown every change up to this version. */
  #seen = 0n;

  constructor(changed: Changed<T>) {
    this.#changed = changed;
  }

  ownedBy({ metadata }: KubeObject): T[] {
    return [...(this.#byOwner.get(`${metadata.namespace}/${metadata.uid}`)?.values() ?? [])];
  }

  /** Takes an answer of the server's at once, so that a watch that lags never has us do a thing twice. */
  assume(object: T): void {
    if (versionOf(object) > this.#seen) this.#put(object);
  }

  follow(object: T, isGone: boolean): void {
    this.#seen = versionOf(object);
    if (isGone) this.#remove(keyOf(object));
    else this.#put(object);
  }

  replace(objects: readonly T[], version: string): void {
    this.#seen = BigInt(version);
    const listed = new Set(objects.map(keyOf));
    for (const key of this.objects.keys()) if (!listed.has(key)) this.#remove(key);
    for (const object of objects) this.#put(object);
  }

  #put(object: T): void {
    const old = this.objects.get(keyOf(object));
    if (old && versionOf(old) >= versionOf(object)) return;
    if (old) this.#index(old, false);
    this.objects.set(keyOf(object), object);
    this.#index(object, true);
    if (old && controllerOf(old)?.name !== controllerOf(object)?.name) this.#changed(old, true);
    this.#changed(object, false);
  }

  #remove(key: string): void {
    const old = this.objects.get(key);
    if (!old || versionOf(old) > this.#seen) return;
    this.objects.delete(key);
    this.#index(old, false);
    this.#changed(old, true);
  }

  #index(object: T, isPresent: boolean): void {
    const owner = controllerOf(object);
    if (!owner) return;
    const key = `${object.metadata.namespace}/${owner.uid}`;
    const own = this.#byOwner.get(key) ?? new Map<string, T>();
    if (isPresent) own.set(object.metadata.name, object);
    else own.delete(object.metadata.name);
    if (own.size > 0) this.#byOwner.set(key, own);
    else this.#byOwner.delete(key);
  }
}
