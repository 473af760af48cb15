// Drives the web app of examples/web as its user would.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { App } from './support/app.js';

const isApi = (url) => !url.pathname.startsWith('/app/');
const FORBIDDEN = { status: 403, contentType: 'application/vnd.api+json', body: '{"errors":[{"title":"No"}]}' };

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
    await app.isStored('Rename Planet 003 to Earth');

    await app.page.reload();
    await app.shows('aside b', ['Add Vulcan', 'Add the moon Khut', 'Rename Planet 003 to Earth']);
    await app.shows('.planet:has(.badge) b', ['Earth', 'Vulcan']);
    await app.shows('main h2', ['Vulcan']);
    await app.sees('Offline');
    assert.deepEqual([await app.server.named('Vulcan'), await app.server.named('Earth')], [[], []]);

    await app.field('Name').fill('Vulcan, half typed');
    await outage.end(app);
    await app.isSynced();
    await app.sees('Online');
    const [vulcan, ...duplicates] = await app.server.named('Vulcan');
    assert.deepEqual([vulcan.attributes.massKg, duplicates], [4.2e24, []]);
    const moons = await app.server.ask(`/planets/${vulcan.id}/moons`);
    assert.deepEqual(moons.map((moon) => moon.attributes.name), ['Khut']);
    assert.equal((await app.server.ask('/planets/3')).attributes.name, 'Earth');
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
  const made = await app.server.named('Bespin');
  assert.deepEqual(made.map(({ attributes }) => [attributes.massKg, attributes.habitable]), [[7, false]]);
});

test('a refused rename is named after its planet, and can be corrected or discarded but not retried', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 005');
  await app.save({ Name: 'Planet 006' });
  await app.sees('Refused: name is taken', app.tray);
  await app.shows('aside b', ['Rename Planet 005 to Planet 006']);
  await app.shows('aside li :is(button, a):not([hidden])', ['Correct it', 'Discard']);
  await app.pose('refused');
  await app.click('Discard');
  await app.shows('main h2', ['Planet 005']);
  assert.equal(await app.field('Name').inputValue(), 'Planet 005');

  await app.save({ Name: 'Planet 006' });
  await app.open('Planet 001');
  await app.tray.getByRole('link', { name: 'Correct it' }).click();
  await app.shows('form .error', ['is taken', '', '']);
  await app.save({ Name: 'Planet Five' });
  await app.server.has(5, 'name', 'Planet Five');
  await app.isSynced();
});

test('an edit that was forbidden can be retried', async (t) => {
  const app = await App.start(t);
  const forbid = (route) => route.request().method() === 'PATCH' ? route.fulfill(FORBIDDEN) : route.continue();
  await app.context.route(isApi, forbid);
  await app.open('Planet 002');
  await app.save({ Name: 'Jupiter' });
  await app.tray.getByRole('button', { name: 'Retry' }).waitFor();
  await app.context.unroute(isApi);
  await app.click('Retry');
  await app.server.has(2, 'name', 'Jupiter');
});

test('when two people rename one planet online, the tray shows both names to choose from', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 002');
  await app.server.rename(2, 'Theirs');
  await app.save({ Name: 'Mine' });
  await app.shows('aside small', ['Someone else has set name to "Theirs", and you to "Mine"']);
  await app.pose('conflict');
  await app.server.has(2, 'name', 'Theirs');
  await app.click('Keep mine');
  await app.server.has(2, 'name', 'Mine');
});

test('an offline edit does not overwrite what someone else has saved meanwhile', async (t) => {
  const app = await App.start(t);
  await app.context.setOffline(true);
  for (const id of ['2', '3']) {
    await app.open(`Planet 00${id}`);
    await app.save({ Name: `Mine ${id}` });
    await app.server.rename(id, `Theirs ${id}`);
  }
  await app.context.setOffline(false);
  const clash = (id) => `Someone else has set name to "Theirs ${id}", and you to "Mine ${id}"`;
  await app.shows('aside small', [clash(2), clash(3)]);

  const item = (id) => app.tray.getByRole('listitem').filter({ hasText: clash(id) });
  await app.click('Keep mine', item(2));
  await app.click('Take theirs', item(3));
  await app.isSynced();
  await app.shows('main h2', ['Theirs 3']);
  await app.server.has(2, 'name', 'Mine 2');
  await app.server.has(3, 'name', 'Theirs 3');
});

test('a delete is confirmed, and is undone only while nothing would be lost', async (t) => {
  const app = await App.start(t);
  const before = await app.server.ask('/planets/4');
  await app.open('Planet 004');
  await app.click('Delete');
  await app.pose('delete');
  await app.click('Cancel', app.dialog);
  await app.context.setOffline(true);
  await app.click('Delete');
  await app.click('Delete', app.dialog);
  await app.sees('29 planets');
  await app.click('Undo: Delete Planet 004');
  await app.isSynced();
  await app.context.setOffline(false);
  await app.open('Planet 004');
  assert.deepEqual(await app.server.ask('/planets/4'), before);

  await app.click('Delete');
  await app.click('Delete', app.dialog);
  await app.shows('.undo:disabled', ['Cannot undo: Delete Planet 004']);
  await app.isSynced();
  await app.page.keyboard.press('u');
  await app.shows('.notice span', ['Cannot undo: Delete Planet 004']);
  await app.sees('29 planets');
  assert.deepEqual(await app.server.named('Planet 004'), []);
});

test('the undo button says what it will undo, after a discard too, and "nothing to undo" goes by itself', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 004');
  await app.save({ 'Mass in kg': '9' });
  await app.server.has(4, 'massKg', 9);
  await app.open('Planet 002');
  await app.save({ Name: 'Planet 001' });
  await app.shows('.undo', ['Undo: Rename Planet 002 to Planet 001']);
  await app.sees('Refused: name is taken', app.tray);
  await app.click('Discard');

  await app.click('Undo: Edit Planet 004');
  await app.server.has(4, 'massKg', 4002);
  await app.shows('.undo:disabled', ['Undo']);
  await app.tray.getByRole('heading').click();
  await app.page.keyboard.press('u');
  await app.shows('.notice span', ['There is nothing to undo.']);
  await app.shows('.notice span', []);
});

test('a double click discards one edit and removes one moon, and a discard that takes more asks first', async (t) => {
  const app = await App.start(t);
  // As a hand makes it: the page has changed by the second click.
  const doubleClick = async (button) => {
    await button.dblclick({ delay: 40 });
    await app.page.waitForTimeout(600);
  };
  await app.context.setOffline(true);
  for (const name of ['Ceres', 'Eris']) await app.create(name);
  await app.field('New moon').fill('Dysnomia');
  await app.click('Add');
  await app.shows('aside b', ['Add Ceres', 'Add Eris', 'Add the moon Dysnomia']);
  const discard = app.tray.getByRole('button', { name: 'Discard' }).first();
  await doubleClick(discard);
  await app.shows('aside b', ['Add Eris', 'Add the moon Dysnomia']);
  assert.equal(await app.dialog.count(), 0);

  await discard.click();
  await app.shows('dialog p', ['These edits depend on it, and would be discarded too: Add the moon Dysnomia.']);
  await app.click('Cancel', app.dialog);
  await app.shows('aside b', ['Add Eris', 'Add the moon Dysnomia']);
  await discard.click();
  await app.click('Discard all', app.dialog);
  await app.isSynced();

  await app.open('Planet 001');
  await doubleClick(app.page.getByRole('button', { name: 'Remove the moon Moon 001' }));
  await doubleClick(app.dialog.getByRole('button', { name: 'Remove' }));
  await app.shows('.moons li', ['Moon 002×', 'Moon 003×', 'Moon 004×']);
  await app.shows('aside b', ['Remove the moon Moon 001']);
});

test('a create whose reply was lost can be recognised as the planet that the server has', async (t) => {
  const app = await App.start(t);
  await app.context.route(isApi, async (route) => {
    if (route.request().method() !== 'POST') return route.continue();
    await app.server.ask('/planets', 'POST', { type: 'planets', attributes: { name: 'Vulcan' } });
    await route.abort('connectionreset');
  });
  await app.create('Vulcan');
  await app.sees('The server has a planet of this name, number 121.');
  await app.sees('32 planets');
  await app.pose('lost-reply');
  await app.click('That one is mine');
  await app.sees('31 planets');
  await app.isSynced();
  await app.page.waitForURL(`${app.origin}/app/planets/121`);
  assert.equal((await app.server.named('Vulcan')).length, 1);
});

test('what is typed outlasts a visit to another planet, and the deletion of its own', async (t) => {
  const app = await App.start(t);
  await app.open('Planet 002');
  await app.field('Name').fill('Half typed');
  await app.field('New moon').fill('Io');
  await app.open('Planet 003');
  await app.tray.getByRole('link', { name: 'Not saved: Planet 002' }).click();
  await app.shows('main h2', ['Planet 002']);
  assert.deepEqual([await app.field('Name').inputValue(), await app.field('New moon').inputValue()], ['Half typed', 'Io']);
  const asks = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))";
  assert.equal(await app.page.evaluate(asks), true);

  const other = await app.newTab();
  await other.open('Planet 002');
  await other.click('Delete');
  await other.click('Delete', other.dialog);
  await app.page.bringToFront();
  await app.shows('main h2', ['Planet 002 has been deleted']);
  await app.shows('main b', ['Half typed · gas giant · 2001 · the moon Io']);
  await app.pose('deleted');
  await app.click('Use it for a new planet');
  await app.shows('main h2', ['New planet']);
  await app.click('Save');
  await app.page.waitForURL(`${app.origin}/app/planets/121`);
  await app.server.has(121, 'name', 'Half typed');
  assert.equal(await app.page.evaluate(asks), false);
});

test('a server that answers everything with 500 is said to be failing, on a phone too', async (t) => {
  const app = await App.start(t, { viewport: { width: 375, height: 700 } });
  await app.context.route(isApi, (route) => route.fulfill({ ...FORBIDDEN, status: 500 }));
  await app.open('Planet 002');
  await app.save({ Name: 'Jupiter' });
  await app.shows('.connection', ['Server failing']);
  await app.shows('aside small', ['The server is failing; this is tried again']);
  const box = await app.page.getByRole('banner').getByText('1 unsent').boundingBox();
  assert.ok(box.y >= 0 && box.y + box.height < 700 && box.x + box.width <= 375, JSON.stringify(box));
  await app.pose('phone');

  await app.context.unroute(isApi);
  await app.server.has(2, 'name', 'Jupiter');
  await app.shows('header :is(.unsent, .connection)', ['Online']);
});

test('names are trimmed, and sort whatever their case', async (t) => {
  const app = await App.start(t);
  await app.create('Zeta');
  await app.page.getByRole('link', { name: 'New planet' }).click();
  await app.save({ Name: '  aardvark ' });
  await app.shows('nav li:is(:first-child, :last-child) b', ['aardvark', 'Zeta']);
  await app.server.has(121, 'name', 'Zeta');
  await app.isSynced();
  assert.equal((await app.server.named('aardvark')).length, 1);
});

test('the server keeps a gas giant from being habitable, whichever field is sent', async (t) => {
  const app = await App.start(t);
  const isWrong = ({ attributes }) => attributes.habitable && attributes.classification === 'gas giant';
  assert.deepEqual((await app.server.ask('/planets')).filter(isWrong), []);
  await app.open('Planet 002');
  await app.field('Habitable').check();
  await app.click('Save');
  await app.open('Planet 010');
  await app.field('Class').selectOption('gas giant');
  await app.click('Save');
  await app.shows('aside small', Array(2).fill('Refused: a gas giant cannot be habitable'));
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
  await app.server.has(30, 'massKg', 1);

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
  assert.equal((await app.server.named(markup)).length, 1);

  for (const missing of ['999', '3%2Fmoons', 'unsent?handle=unknown']) {
    await app.page.goto(`${app.origin}/app/planets/${missing}`);
    await app.sees('31 planets');
    await app.sees('There is no such planet.');
  }
});

test('three tabs show one list and one tray, and the others go on when the first closes or reloads', async (t) => {
  const first = await App.start(t);
  const [second, third] = [await first.newTab(), await first.newTab()];
  await OUTAGES['the API is unreachable'].begin(first);
  await third.create('Vulcan');
  await second.page.bringToFront();
  await second.open('Vulcan');
  await second.save({ 'Mass in kg': '5' });
  for (const tab of [first, second, third]) {
    await tab.page.bringToFront();
    await tab.shows('aside b', ['Add Vulcan', 'Edit Vulcan']);
    await tab.shows('.planet:has(.badge) small', ['5 kg']);
    await tab.sees('Offline');
  }
  await third.pose('tabs');

  await first.page.close();
  await second.page.reload();
  await second.shows('aside b', ['Add Vulcan', 'Edit Vulcan']);
  await OUTAGES['the API is unreachable'].end(first);
  for (const tab of [second, third]) await tab.isSynced();
  assert.deepEqual((await first.server.named('Vulcan')).map(({ attributes }) => attributes.massKg), [5]);
});
