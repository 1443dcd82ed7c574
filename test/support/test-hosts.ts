// Host names that count as off loopback, and yet lead to 127.0.0.1.
import { join } from 'node:path';
import { folderWith } from './folder.ts';

/** The environment in which a process finds every name under `.test` at 127.0.0.1, and each of `ports` at another. */
export function withTestHosts(ports = {}) {
  const preload = `
    const dns = require('node:dns');
    const { Socket } = require('node:net');
    const local = (host) => (/[.]test$/.test(host) ? '127.0.0.1' : host);
    for (const owner of [dns, dns.promises]) {
      const { lookup } = owner;
      owner.lookup = (host, ...rest) => lookup(local(host), ...rest);
    }
    const { connect } = Socket.prototype;
    Socket.prototype.connect = function (...given) {
      const [options] = given.flat();
      if (options.port) options.port = ${JSON.stringify(ports)}[options.port] ?? options.port;
      return connect.apply(this, given);
    };`;
  return { NODE_OPTIONS: `--require=${join(folderWith({ 'hosts.cjs': preload }), 'hosts.cjs')}` };
}
