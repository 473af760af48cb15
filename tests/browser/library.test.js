// Runs each function that cases/ exports as a test, and does for it what a page cannot do itself.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { launch, onCrash } from './support/browser.js';
import { Stub } from './support/stub.js';

const folder = join(process.env.WEB_TARGET, 'cases');
const exported = readFileSync(join(folder, 'cases.js'), 'utf8').matchAll(/^export function (\w+)\(/gm);
const names = [...exported].map(([, name]) => name).filter((name) => name !== 'start');
assert.notEqual(names.length, 0);

const { context, close, setQuota } = await launch();
after(close);

// The other end of cases/src/driver.rs.
function commandsFor(page, servers) {
  return {
    setOffline: (offline) => context.setOffline(offline),
    setQuota: (bytes) => setQuota(page, bytes),
    evaluate: (expression) => page.evaluate(expression),
    async startServer() {
      servers.push(await Stub.start());
      return servers.at(-1).url;
    },
    callServer: (url, method, given) => servers.find((server) => server.url === url)[method](...given),
  };
}

function testInNewTab(title, run, argument) {
  test(title, { timeout: 120_000 }, async (t) => {
    const servers = [await Stub.start(folder)];
    const page = await context.newPage();
    t.after(async () => {
      await page.close();
      await context.setOffline(false);
      await context.clearCookies();
      for (const server of servers) server.stop();
    });
    const commands = commandsFor(page, servers);
    await page.exposeFunction('drive', async (command, given) =>
      JSON.stringify((await commands[command](...JSON.parse(given))) ?? null));
    const crash = new Promise((_, fail) => onCrash(page, fail));
    await page.goto(servers[0].url);
    await Promise.race([crash, page.evaluate(run, argument)]);
  });
}

async function runCase(name) {
  const cases = await import(`${origin}/files/cases.js`);
  await cases.default();
  await cases[name]();
}

function runInWorker(expression) {
  const source = `${expression}.then(() => postMessage('done'), reportError)`;
  const worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })));
  return new Promise((done, fail) => {
    worker.onmessage = () => done();
    worker.onerror = (event) => fail(new Error(event.message));
  });
}

for (const name of names) testInNewTab(name, runCase, name);
for (const name of ['indexed_db_passes_the_conformance_suite', 'a_store_needs_no_window']) {
  testInNewTab(`${name}, in a worker`, runInWorker, `(${runCase})('${name}')`);
}
