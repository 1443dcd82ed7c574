// An informer cache of one kind of object, in all the namespaces that the operator watches.
// Writes go through it, so that it knows of them before the watch does.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { getIfExists, hasStatus, type Kube } from './client.ts';
import { type CustomResource, type KubeManifest, type KubeObject, pathOf, type Resource } from './objects.ts';
import { type Changed, Store } from './store.ts';
import { Watch } from './watch.ts';

const ALL = '';

export interface CacheOptions<T> {
  readonly kube: Kube;
  readonly resource: Resource;
  readonly namespaces: readonly string[];
  readonly labelSelector?: string;
  readonly slim: (object: T) => T;
  readonly changed: Changed<T>;
  readonly log: Logger;
}

export interface Removal {
  /** Whether to leave an object that has changed since we saw it. */
  readonly ifUnchanged?: boolean;
  /** Whether it stays until its own children are gone. */
  readonly childrenFirst?: boolean;
}

/** Nothing, if it exists already. Unknown fields are refused, so that a slip in a pod template does not pass in silence. */
export function create<T>(kube: Kube, path: string, manifest: KubeManifest): Promise<T | undefined> {
  return kube.send<T>('POST', `${path}?fieldValidation=Strict`, manifest).catch((error: unknown) => {
    if (hasStatus(error, 409) && /already exists/.test(error.message)) return undefined;
    throw error;
  });
}

export class Cache<T extends KubeObject> {
  readonly #options: CacheOptions<T>;
  readonly #parts = new Map<string, { readonly store: Store<T>; readonly watch: Watch<T> }>();

  constructor(options: CacheOptions<T>) {
    this.#options = options;
    for (const namespace of options.namespaces.length > 0 ? options.namespaces : [ALL]) {
      const store = new Store(options.changed);
      const watch = new Watch({ ...options, path: pathOf(options.resource, namespace), store });
      this.#parts.set(namespace, { store, watch });
    }
  }

  get watches(): Watch<T>[] {
    return [...this.#parts.values()].map(({ watch }) => watch);
  }

  /** Whether the namespace of this key can be trusted. */
  knows(key: string): boolean {
    return this.#partOf(key)?.watch.state === 'listed';
  }

  get(key: string): T | undefined {
    return this.#partOf(key)?.store.objects.get(key);
  }

  all(): T[] {
    return [...this.#parts.values()].flatMap(({ store }) => [...store.objects.values()]);
  }

  ownedBy(owner: KubeObject): T[] {
    return this.#partOf(owner.metadata.namespace)?.store.ownedBy(owner) ?? [];
  }

  async create(namespace: string, manifest: KubeManifest): Promise<T | undefined> {
    const { kube, resource } = this.#options;
    return this.#assume(await create<T>(kube, pathOf(resource, namespace), manifest));
  }

  /** Never a later object of the same name. */
  async delete(object: T, { ifUnchanged, childrenFirst }: Removal = {}): Promise<void> {
    const { uid, resourceVersion } = object.metadata;
    const preconditions = { uid, ...(ifUnchanged && { resourceVersion }) };
    const options = { preconditions, propagationPolicy: childrenFirst ? 'Foreground' : 'Background' };
    try {
      const left = await this.#options.kube.send<T>('DELETE', this.#pathOf(object), options);
      if (left.metadata.deletionTimestamp) this.#assume(left);
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  /** False if the object has changed meanwhile. The cache then takes the newer one. */
  async setStatus<S>(object: T & CustomResource<S>, status: S): Promise<boolean> {
    if (isDeepStrictEqual(JSON.parse(JSON.stringify(status)), object.status)) return true;
    const { kube } = this.#options;
    const { apiVersion, kind, metadata } = object;
    const { name, uid, resourceVersion } = metadata;
    const body = { apiVersion, kind, metadata: { name, uid, resourceVersion }, status };
    try {
      this.#assume(await kube.send<T>('PUT', `${this.#pathOf(object)}/status`, body));
      return true;
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
      this.#assume(await getIfExists<T>(kube, this.#pathOf(object)));
      return false;
    }
  }

  #assume(object: T | undefined): T | undefined {
    if (object) this.#partOf(object.metadata.namespace)?.store.assume(this.#options.slim(object));
    return object;
  }

  #partOf(keyOrNamespace: string) {
    return this.#parts.get(ALL) ?? this.#parts.get(keyOrNamespace.split('/')[0] as string);
  }

  #pathOf({ metadata }: KubeObject): string {
    return pathOf(this.#options.resource, metadata.namespace, metadata.name);
  }
}
