// The planets domain served by json-server, with the middleware and the router of its own command.

const { parseArgs } = require('node:util');
const jsonServer = require('json-server');
const seed = require('../planets.cjs');

const { values, positionals } = parseArgs({ options: { planets: { type: 'string', default: '30' } }, allowPositionals: true });

jsonServer
  .create()
  .use(jsonServer.defaults({ logger: false, bodyParser: true }))
  .use(jsonServer.router(seed(Number(values.planets))))
  .listen(Number(positionals[0]), '127.0.0.1');
