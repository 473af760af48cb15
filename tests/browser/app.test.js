// Drives the web app of examples/web as its user would.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.js';

const isApi = (url) => !url.pathname.startsWith('/app/');

// Two ways to lose the server. In the second the browser believes that it is online.
const OUTAGES = {
  'the browser is offline': {
    begin: ({ context }) => context.setOffline(true),
    end: ({ context }) => context.setOffline(false),
  },
  'the API is unreachable': {
    begin: ({ context }) => context.route(isApi, (route) => route.abort('connectionrefused')),
    end: ({ context }) => context.unroute(isApi),
  },
};

for (const [title, outage] of Object.entries(OUTAGES)) {
  test(`edits made while ${title} outlast a reload, and reach the server once`, async (t) => {
    const app = await App.start(t);
    await app.page.evaluate(async () => void (await navigator.serviceWorker.ready));
    await app.sees('Online');
    await outage.begin(app);

    await app.create('Vulcan', { 'Mass in kg': '4.2e24' });
    await app.field('New moon').fill('Khut');
    await app.click('Add');
    await app.open('Planet 003');
    await app.save({ Name: 'Earth' });
    await app.open('Vulcan');
    await app.sees('Offline');
    await app.isStored('Edit Earth');

    await app.page.reload();
    await app.shows('aside b', ['Add Vulcan', 'Add the moon Khut', 'Edit Earth']);
    await app.shows('.planet:has(.badge) b', ['Earth', 'Vulcan']);
    await app.shows('main h2', ['Vulcan']);
    await app.sees('Offline');
    assert.deepEqual([await app.named('Vulcan'), await app.named('Earth')], [[], []]);

    await app.field('Name').fill('Vulcan, half typed');
    await outage.end(app);
    await app.isSynced();
    await app.sees('Online');
    const [vulcan, ...duplicates] = await app.named('Vulcan');
    assert.deepEqual([vulcan.attributes.massKg, duplicates], [4.2e24, []]);
    const moons = await app.server(`/planets/${vulcan.id}/moons`);
    assert.deepEqual(moons.map((moon) => moon.attributes.name), ['Khut']);
    assert.equal((await app.server('/planets/3')).attributes.name, 'Earth');
    await app.page.waitForURL(`${app.origin}/app/planets/${vulcan.id}`);
    assert.equal(await app.field('Name').inputValue(), 'Vulcan, half typed');
  });
}

test('local and server errors stand beside their fields until they are corrected', async (t) => {
  const app = await App.start(t);
  await app.page.getByRole('link', { name: 'New planet' }).click();
  await app.save({ 'Mass in kg': '-1' });
  await app.shows('.field .error', ['must have at least 1 character', 'must be at least 0']);
  await app.save({ Name: 'Planet 001', 'Mass in kg': 'heavy' });
  await app.shows('.field .error', ['', 'must be a number, such as 5.97e24']);
  await app.isSynced();

  await app.field('Class').selectOption('gas giant');
  await app.field('Habitable').check();
  await app.save({ 'Mass in kg': '7' });
  const refusal = ['is taken', '', 'a gas giant cannot be habitable'];
  await app.shows('form .error', refusal);
  await app.isStored('is taken');
  await app.page.reload();
  await app.shows('form .error', refusal);
  assert.equal(await app.field('Name').getAttribute('aria-invalid'), 'true');

  await app.field('Habitable').uncheck();
  await app.save({ Name: 'Bespin' });
  await app.isSynced();
  await app.shows('form .error', ['', '', '']);
  const made = await app.named('Bespin');
  assert.deepEqual(made.map(({ attributes }) => [attributes.massKg, attributes.habitable]), [[7, false]]);
});

test('the tray retries and discards refused edits', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 002');
  await app.save({ Name: 'Planet 001' });
  await app.sees('Refused: name is taken', app.tray);
  await app.click('Discard');
  await app.shows('main h2', ['Planet 002']);
  assert.equal(await app.field('Name').inputValue(), 'Planet 002');

  await app.save({ Name: 'Planet 001' });
  await app.sees('Refused: name is taken', app.tray);
  await app.server('/planets/1', 'DELETE');
  await app.click('Retry');
  await app.serverHas(2, 'name', 'Planet 001');
  await app.isSynced();

  // The planet that another client deleted goes from the list at the next fetch.
  await app.page.reload();
  await app.sees('29 planets');
});

test('an offline edit does not overwrite what someone else has saved meanwhile', async (t) => {
  const app = await App.start(t);
  await app.context.setOffline(true);
  for (const id of ['2', '3']) {
    await app.open(`Planet 00${id}`);
    await app.save({ Name: `Mine ${id}` });
    await app.server(`/planets/${id}`, 'PATCH', { type: 'planets', id, attributes: { name: `Theirs ${id}` } });
  }
  await app.context.setOffline(false);
  const clash = (id) => `Someone else has set name to "Theirs ${id}", and you to "Mine ${id}"`;
  await app.shows('aside small', [clash(2), clash(3)]);

  const item = (id) => app.tray.getByRole('listitem').filter({ hasText: clash(id) });
  await app.click('Keep mine', item(2));
  await app.click('Take theirs', item(3));
  await app.isSynced();
  await app.shows('main h2', ['Theirs 3']);
  await app.serverHas(2, 'name', 'Mine 2');
  await app.serverHas(3, 'name', 'Theirs 3');
});

test('undo withdraws an unsent edit, and reverses one that the server has', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 004');
  await app.save({ 'Mass in kg': '9' });
  await app.serverHas(4, 'massKg', 9);
  await app.isSynced();

  await app.context.setOffline(true);
  await app.click('Delete');
  await app.sees('29 planets');
  await app.click('Undo');
  await app.open('Planet 004');
  await app.isSynced();
  await app.context.setOffline(false);

  await app.click('Undo');
  await app.serverHas(4, 'massKg', 4002);
  assert.equal(await app.field('Mass in kg').inputValue(), '4002');
  await app.click('Undo');
  await app.sees('There is nothing to undo.');
});

test('the keyboard alone searches, sorts, opens, edits and creates', async (t) => {
  const app = await App.start(t);
  const press = async (...keys) => {
    for (const key of keys) await app.page.keyboard.press(key);
  };
  const hasFocus = (selector) => app.page.locator(`${selector}:focus`).waitFor();
  await press('/', 'T', 'Space', '0', '3');
  await app.shows('.planet b', ['Planet 030']);
  await press('ArrowDown', 'Enter');
  await app.page.waitForURL(`${app.origin}/app/planets/30`);
  await hasFocus('#name');
  await press('Tab', '1', 'Enter');
  await app.serverHas(30, 'massKg', 1);

  await press('Escape', '/', 'Control+a', '3');
  await app.shows('.planet b', ['Planet 003', 'Planet 013', 'Planet 023', 'Planet 030']);
  await press('Tab', 'ArrowDown');
  await app.shows('.planet b', ['Planet 030', 'Planet 003', 'Planet 013', 'Planet 023']);
  await press('Escape', 'ArrowDown', 'ArrowDown', 'ArrowUp');
  await app.shows('.planet:focus b', ['Planet 003']);

  await press('n');
  await app.shows('main h2', ['New planet']);
  await hasFocus('#name');
  await press('n', 'u', '3', 'Enter');
  await app.page.waitForURL(`${app.origin}/app/planets/121`);
  await app.sees('5 planets');
  await press('Escape', 'u');
  await app.sees('4 planets');
});

test('markup stays text, and a URL that names no planet says so', async (t) => {
  const app = await App.start(t);
  const markup = '<img src=x onerror=alert(1)> & "%2F"';
  await app.context.setOffline(true);
  await app.create(markup);
  await app.shows('aside b', [`Add ${markup}`]);
  await app.sees(markup, app.list);
  assert.equal(await app.page.locator('img').count(), 0);
  await app.context.setOffline(false);
  await app.isSynced();
  assert.equal((await app.named(markup)).length, 1);

  for (const missing of ['999', '3%2Fmoons', 'unsent?handle=unknown']) {
    await app.page.goto(`${app.origin}/app/planets/${missing}`);
    await app.sees('31 planets');
    await app.sees('There is no such planet.');
  }
});

test('a second tab is told of the first, and takes over with its edits when that closes', async (t) => {
  const app = await App.start(t);
  await OUTAGES['the API is unreachable'].begin(app);
  await app.create('Vulcan');
  const first = app.page;
  app.page = await app.context.newPage();
  await app.page.goto(app.origin + '/app/');
  await app.sees('Planets is open in another tab');
  await first.close();
  await app.shows('aside b', ['Add Vulcan']);
  await app.sees('31 planets');
});
