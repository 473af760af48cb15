// Orbit.js's own JSON:API source, with no setting but plural types, against the demo server.
import assert from 'node:assert/strict';
import { ClientError, JSONAPISerializers, JSONAPISource } from '@orbit/jsonapi';
import { RecordKeyMap, RecordSchema } from '@orbit/records';

const name = { type: 'string' };
const keys = { remoteId: {} };
const schema = new RecordSchema({
  models: {
    star: { keys, attributes: { name }, relationships: { planets: { kind: 'hasMany', type: 'planet', inverse: 'sun' } } },
    planet: {
      keys,
      attributes: {
        name,
        classification: { type: 'string' },
        massKg: { type: 'number' },
        habitable: { type: 'boolean' },
        discoveredAt: { type: 'datetime' },
        details: { type: 'object' },
      },
      relationships: {
        sun: { kind: 'hasOne', type: 'star', inverse: 'planets' },
        moons: { kind: 'hasMany', type: 'moon', inverse: 'planet' },
        tags: { kind: 'hasMany', type: 'tag', inverse: 'planets' },
      },
    },
    moon: { keys, attributes: { name }, relationships: { planet: { kind: 'hasOne', type: 'planet', inverse: 'moons' } } },
    // With no key, Orbit.js sends the id that it made.
    tag: { attributes: { name }, relationships: { planets: { kind: 'hasMany', type: 'planet', inverse: 'tags' } } },
  },
});

const keyMap = new RecordKeyMap();
const plural = { serializationOptions: { inflectors: ['pluralize'] } };
const typeSerializers = [JSONAPISerializers.ResourceType, JSONAPISerializers.ResourceTypeParam];
const source = new JSONAPISource({
  schema,
  keyMap,
  host: process.argv[2],
  serializerSettingsFor: (type) => (typeSerializers.includes(type) ? plural : undefined),
});

const byId = (type, value) => ({ type, key: 'remoteId', value });
const remoteId = ({ type, id }) => keyMap.idToKey(type, 'remoteId', id);
const names = (records) => records.map((record) => record.attributes.name);
const related = async (record, field) => names(await source.query((q) => q.findRelatedRecords(record, field)));

async function read() {
  const { data: planet, details } = await source.query((q) => q.findRecord(byId('planet', '5')), {
    include: ['sun', 'moons'],
    fullResponse: true,
  });
  assert.deepEqual(planet.attributes, {
    name: 'Planet 005',
    classification: 'gas giant',
    massKg: 5002.5,
    habitable: false,
    discoveredAt: new Date('2020-01-05T12:00:00Z'),
    details: { ring_count: 1, mainGases: ['n2', 'o2'] },
  });
  assert.equal(remoteId(planet.relationships.sun.data), '2');
  assert.deepEqual(planet.relationships.moons.data.map(remoteId), ['17', '18', '19', '20']);
  assert.deepEqual(names(details[0].document.included), ['Vega', 'Moon 017', 'Moon 018', 'Moon 019', 'Moon 020']);

  const page = await source.query(
    (q) => q.findRecords('planet').filter({ attribute: 'habitable', value: true }).sort('-massKg').page({ offset: 1, limit: 2 }),
    { fields: { planet: ['name'] }, fullResponse: true },
  );
  assert.deepEqual(page.data.map((record) => record.attributes), [{ name: 'Planet 025' }, { name: 'Planet 015' }]);
  assert.equal(page.details[0].document.meta.total, 4);

  assert.equal((await source.query((q) => q.findRelatedRecord(planet, 'sun'))).attributes.name, 'Vega');
  assert.deepEqual(await related(planet, 'tags'), ['visited', 'ringed']);
  assert.equal((await source.query((q) => q.findRecord(byId('moon', '120')))).attributes.name, 'Moon 120');
}

async function write() {
  const tag = await source.update((t) => t.addRecord({ type: 'tag', id: 'from-orbit-js', attributes: { name: 'new' } }));
  const sol = await source.query((q) => q.findRecord(byId('star', '1')));
  const vulcan = await source.update((t) =>
    t.addRecord({
      type: 'planet',
      attributes: { name: 'Vulcan', massKg: 1.5e24, discoveredAt: new Date('1859-12-22T10:00:00.250Z') },
      relationships: { sun: { data: { type: 'star', id: sol.id } }, tags: { data: [{ type: 'tag', id: tag.id }] } },
    }),
  );
  assert.equal(remoteId(vulcan), '121');

  await source.update((t) => t.replaceAttribute(vulcan, 'name', 'Vulcan "é" 🪐'));
  await source.update((t) => t.updateRecord({ type: 'planet', id: vulcan.id, attributes: { details: { a_b: [null] } } }));
  await source.update((t) => t.replaceRelatedRecord(vulcan, 'sun', null));
  assert.equal(await source.query((q) => q.findRelatedRecord(vulcan, 'sun')), null);
  await source.update((t) => t.replaceRelatedRecord(vulcan, 'sun', byId('star', '3')));
  await source.update((t) => t.replaceRelatedRecords(vulcan, 'moons', [byId('moon', '1'), byId('moon', '2')]));
  await source.update((t) => t.addToRelatedRecords(vulcan, 'moons', byId('moon', '3')));
  await source.update((t) => t.removeFromRelatedRecords(vulcan, 'moons', byId('moon', '1')));
  assert.deepEqual(await related(vulcan, 'moons'), ['Moon 002', 'Moon 003']);
  await source.update((t) => t.removeRecord(byId('planet', '30')));
}

async function refusal(request) {
  const error = await request.then(
    () => assert.fail('the server took it'),
    (error) => error,
  );
  assert.ok(error instanceof ClientError, error);
  await source.requestQueue.skip();
  return [error.response.status, error.data.errors.map((reason) => reason.source?.pointer)];
}

async function fail() {
  const taken = source.update((t) => t.addRecord({ type: 'planet', attributes: { name: 'Planet 001', massKg: -1 } }));
  assert.deepEqual(await refusal(taken), [422, ['/data/attributes/name', '/data/attributes/massKg']]);
  const gone = source.query((q) => q.findRecord(byId('planet', '30')), { raiseNotFoundExceptions: true });
  await assert.rejects(gone, /Record not found/);
  await source.requestQueue.skip();
  assert.equal(await source.query((q) => q.findRecord(byId('planet', '30'))), undefined);
}

await source.activated;
await read();
await write();
await fail();
console.log('read, wrote and was refused as expected');
