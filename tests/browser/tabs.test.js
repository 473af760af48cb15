// Real tabs that write all the time, while the one that sends is closed, crashed or frozen.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { launch, onCrash } from './support/browser.js';
import { Demo, eventually } from './support/demo.js';

const ROUNDS = 9;
// Longer than the other tabs wait for an answer.
const FREEZE_MS = 4500;

function seeded(seed) {
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}

// In the page. `cases/src/tabs.rs` has `Writer`.
async function write(prefix) {
  const cases = await import('/app/cases.js');
  await cases.default();
  window.writer = await cases.Writer.open();
  (async () => {
    for (let number = 0; !window.stops; number++) {
      await window.writer.add(`${prefix}-${number}`);
      await window.acknowledge(`${prefix}-${number}`);
      await new Promise((done) => window.setTimeout(done, 40));
    }
    window.hasStopped = true;
  })();
}

for (const count of [2, 3]) {
  test(`of ${count} tabs the leader is killed at random moments, and the server gets each moon once`, async (t) => {
    const [server, browser, random] = [await Demo.start(t, 'cases'), await launch(), seeded(count * 7919)];
    t.after(browser.close);
    const [tabs, acknowledged, failures] = [[], new Set(), []];
    let [opened, leader] = [0, undefined];
    const open = async () => {
      const page = await browser.context.newPage();
      onCrash(page, (error) => failures.push(error.message));
      page.on('request', (request) => request.method() === 'POST' && (leader = page));
      await page.exposeFunction('acknowledge', (name) => void acknowledged.add(name));
      await page.goto(`${server.origin}/app/`);
      await page.evaluate(write, `tab${opened++}`);
      tabs.push(page);
    };
    const kill = (how) => async (page) => {
      tabs.splice(tabs.indexOf(page), 1);
      await how(page);
    };
    const fates = [kill((page) => page.close()), kill(browser.crash), (page) => browser.freeze(page, FREEZE_MS)];

    for (let round = 0; round < ROUNDS; round++) {
      while (tabs.length < count) await open();
      leader = undefined;
      await eventually('a tab sends', () => tabs.includes(leader));
      await setTimeout(random() * 400);
      const victim = leader;
      await fates[round % fates.length](victim);
      if (tabs.includes(victim)) assert.notEqual(leader, victim, 'no other tab has sent while it was frozen');
    }
    for (const page of tabs) await page.evaluate('window.stops = true');
    for (const page of tabs) await eventually('it has stopped', () => page.evaluate('window.hasStopped'));

    // As a careful user would, it sends a create in doubt again only if the server lacks the moon.
    let doubts = 0;
    await eventually('the outbox is empty', async () => {
      for (const name of await tabs[0].evaluate('writer.inDoubt()')) {
        const [twin] = await server.named(name, 'moons');
        await tabs[0].evaluate(([name, id]) => window.writer.settle(name, id), [name, twin?.id]);
        doubts++;
      }
      return tabs[0].evaluate('writer.pending() === 0');
    });
    const sent = (await server.ask('/moons')).map((moon) => moon.attributes.name).filter((name) => name.startsWith('tab'));
    assert.deepEqual([...acknowledged].filter((name) => !sent.includes(name)), []);
    assert.equal(new Set(sent).size, sent.length);
    assert.ok(acknowledged.size > ROUNDS * count && doubts <= ROUNDS, `${acknowledged.size} edits, ${doubts} in doubt`);
    for (const page of tabs) {
      const shown = async () => (await page.evaluate('writer.names()')).join() === sent.toSorted().join();
      await eventually('each tab shows the moons that the server has', shown);
    }
    assert.deepEqual(failures, []);
    t.diagnostic(`${acknowledged.size} edits were acknowledged, and ${doubts} creates were in doubt`);
  });
}
