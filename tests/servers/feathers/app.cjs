// The planets domain served by Feathers, with the hooks, validators and pages that its generator sets up.

const { parseArgs } = require('node:util');
const { getLimit } = require('@feathersjs/adapter-commons');
const { feathers } = require('@feathersjs/feathers');
const { bodyParser, errorHandler, koa, rest } = require('@feathersjs/koa');
const { MemoryService } = require('@feathersjs/memory');
const { Ajv, addFormats, hooks } = require('@feathersjs/schema');
const { Type, getValidator, querySyntax } = require('@feathersjs/typebox');
const seed = require('../planets.cjs');

const { values, positionals } = parseArgs({ options: { planets: { type: 'string', default: '30' } }, allowPositionals: true });
const dataValidator = addFormats(new Ajv({}), ['date-time']);
const queryValidator = addFormats(new Ajv({ coerceTypes: true }), ['date-time']);

const name = Type.String({ minLength: 1 });
// The columns that can be queried, and the other members of a record.
const services = {
  stars: [{ id: Type.Number(), name }, {}],
  tags: [{ id: Type.String(), name }, {}],
  moons: [{ id: Type.Number(), name, planetId: Type.Number() }, {}],
  planets: [
    {
      id: Type.Number(),
      name,
      classification: Type.String(),
      massKg: Type.Number({ minimum: 0 }),
      habitable: Type.Boolean(),
      discoveredAt: Type.String({ format: 'date-time' }),
      sunId: Type.Number(),
    },
    { details: Type.Any(), tagIds: Type.Array(Type.String()) },
  ],
};
const nullable = ([key, type]) => [key, ['id', 'name'].includes(key) ? type : Type.Union([type, Type.Null()])];

const paginate = { default: 10, max: 50 };
// The adapters for databases do this themselves. The one for memory does not, once a query has been validated.
const limit = ({ params }) => {
  params.query.$limit = getLimit(params.query.$limit, paginate);
};

const app = koa(feathers());
app.use(errorHandler()).use(bodyParser()).configure(rest());
for (const [path, rows] of Object.entries(seed(Number(values.planets)))) {
  const [columns, others] = services[path];
  const members = Object.fromEntries(Object.entries({ ...columns, ...others }).map(nullable));
  const data = getValidator(Type.Partial(Type.Object(members, { additionalProperties: false })), dataValidator);
  const query = getValidator(Type.Intersect([querySyntax(Type.Object(columns))], { additionalProperties: false }), queryValidator);
  const store = Object.fromEntries(rows.map((row) => [row.id, row]));
  app.use(path, new MemoryService({ store, startId: rows.length + 1, paginate }), {
    methods: ['find', 'get', 'create', 'patch', 'remove'],
  });
  app.service(path).hooks({
    before: {
      all: [hooks.validateQuery(query)],
      find: [limit],
      create: [hooks.validateData(data)],
      patch: [hooks.validateData(data)],
    },
  });
}
app.listen(Number(positionals[0]), '127.0.0.1');
