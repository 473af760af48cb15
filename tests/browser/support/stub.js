// A server on a free loopback port that replies as it is told, and notes what it was asked.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';

const MEDIA_TYPES = { '.js': 'text/javascript', '.wasm': 'application/wasm' };

// What a reply's `fault` can be.
const FAULTS = {
  cut: (response) => response.destroy(),
  hang: () => {},
  half: (response) => response.writeHead(200, { 'content-length': 100 }).write('{"data":', () => response.destroy()),
  endless(response) {
    const timer = setInterval(() => response.write(' '.repeat(100_000)), 5);
    response.on('close', () => clearInterval(timer));
  },
  'no CORS'(response) {
    response.removeHeader('access-control-allow-origin');
    response.end();
  },
};

// A body as pairs of a byte and how often it comes in a row.
function runsOf(bytes) {
  const runs = [];
  for (const byte of bytes) {
    if (runs.at(-1)?.[0] === byte) runs.at(-1)[1]++;
    else runs.push([byte, 1]);
  }
  return runs;
}

export class Stub {
  #server = createServer((request, response) => this.#answer(request, response));
  #port = 0;
  #replies = new Map();
  #requests = [];
  #hangUps = [];
  #folder;

  // It serves an empty page at /, and the files of `folder` under /files/.
  static async start(folder) {
    const stub = new Stub();
    stub.#folder = folder;
    await stub.listen();
    return stub;
  }

  get url() {
    return `http://127.0.0.1:${this.#port}`;
  }

  async listen() {
    await once(this.#server.listen(this.#port, '127.0.0.1'), 'listening');
    this.#port = this.#server.address().port;
  }

  stop() {
    this.#server.close().closeAllConnections();
  }

  // A reply is { status, headers, body } or { fault }.
  on(line, reply) {
    this.#replies.set(line, reply);
  }

  takeRequests() {
    return this.#requests.splice(0);
  }

  async hungUp() {
    await Promise.any(this.#hangUps.splice(0));
  }

  async #answer(request, response) {
    const { method, headers } = request;
    const path = new URL(request.url, this.url).pathname;
    // Chromium repeats a request by itself if a connection that it has used before is cut.
    response.setHeader('connection', 'close');
    response.setHeader('access-control-allow-origin', headers.origin ?? '*');
    response.setHeader('access-control-allow-credentials', 'true');
    if (method === 'OPTIONS') {
      response.setHeader('access-control-allow-headers', headers['access-control-request-headers'] ?? '');
      response.setHeader('access-control-allow-methods', headers['access-control-request-method']);
      return response.end();
    }
    if (path === '/') {
      return response.setHeader('content-type', 'text/html').end('<!doctype html><link rel="icon" href="data:,">');
    }
    if (path.startsWith('/files/')) {
      const file = await readFile(join(this.#folder, path.slice('/files/'.length)));
      return response.setHeader('content-type', MEDIA_TYPES[extname(path)] ?? 'application/json').end(file);
    }

    const line = `${method} ${path}`;
    this.#requests.push({ line, headers, runs: runsOf(await buffer(request)) });
    const reply = this.#replies.get(line) ?? { status: 404 };
    if (reply.fault) {
      this.#hangUps.push(once(response, 'close'));
      return FAULTS[reply.fault](response);
    }
    response.writeHead(reply.status ?? 200, { 'content-type': 'application/vnd.api+json', ...reply.headers });
    response.end(reply.body && JSON.stringify(reply.body));
  }
}
