// This process's clients of Kafka: one for each server, with one connection to each broker, for all batches and tasks.
import type { Base } from '@platformatic/kafka';
import { type Connection, type Library, optionsOf } from './client.ts';

const clients = new Map<string, Base>();

/** It is the library's base client, which cannot join a group. A connection that breaks is opened again when it is needed. */
export function clientFor({ server, field }: Connection, kafka: Library): Base {
  const key = JSON.stringify([server.brokers, server.tls, server.sasl]);
  const client = clients.get(key) ?? new kafka.Base(optionsOf(server, field));
  clients.set(key, client);
  return client;
}

export async function closeClients(): Promise<void> {
  const open = [...clients.values()];
  clients.clear();
  await Promise.allSettled(open.map((client) => client.close()));
}
