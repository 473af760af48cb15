// The web app in a new browser, on a new demo server.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { launch } from './chromium.js';

async function startServer(t) {
  const site = join(process.env.WEB_TARGET, 'site');
  const server = spawn(process.env.DEMO_SERVER, ['0', site], { stdio: ['ignore', 'pipe', 'inherit'] });
  t.after(() => server.kill());
  for await (const line of createInterface(server.stdout)) return new URL(line.split(' ').at(-1)).origin;
  throw new Error('the demo server did not start');
}

async function eventually(claim, holds) {
  for (let tries = 0; tries < 600; tries++) {
    if (await holds()) return;
    await setTimeout(100);
  }
  throw new Error(`it never came true that ${claim}`);
}

export class App {
  #crashes = [];

  // It gives the app once that lists the server's planets. A panic fails the test.
  static async start(t, options) {
    const app = new App();
    app.origin = await startServer(t);
    const { context, close } = await launch(options);
    t.after(async () => {
      await close();
      if (app.#crashes.length > 0) throw new Error(app.#crashes.join('\n'));
    });
    context.on('weberror', (crash) => app.#crashes.push(crash.error()));
    context.on('console', (message) => message.text().startsWith('panicked') && app.#crashes.push(message.text()));
    app.context = context;
    app.page = context.pages()[0];
    await app.page.goto(app.origin);
    await app.sees('30 planets');
    return app;
  }

  sees(text, within = this.page) {
    return within.getByText(text, { exact: true }).waitFor();
  }

  field(label) {
    return this.page.getByLabel(label, { exact: true });
  }

  click(name, within = this.page) {
    return within.getByRole('button', { name, exact: true }).click();
  }

  get tray() {
    return this.page.getByRole('complementary', { name: 'Outbox' });
  }

  get list() {
    return this.page.getByRole('navigation');
  }

  // Waits until the texts of what a selector finds are these.
  async shows(selector, texts) {
    const match = ([selector, expected]) =>
      JSON.stringify([...document.querySelectorAll(selector)].map((element) => element.textContent)) === expected;
    await this.page.waitForFunction(match, [selector, JSON.stringify(texts)]).catch(async (cause) => {
      const found = await this.page.locator(selector).allTextContents();
      throw new Error(`${selector} shows ${JSON.stringify(found)}, not ${JSON.stringify(texts)}`, { cause });
    });
  }

  async open(name) {
    await this.list.getByText(name, { exact: true }).click();
    await this.shows('main h2', [name]);
  }

  async save(fields) {
    for (const [label, text] of Object.entries(fields)) await this.field(label).fill(text);
    await this.click('Save');
  }

  async create(name, fields = {}) {
    await this.page.getByRole('link', { name: 'New planet' }).click();
    await this.shows('main h2', ['New planet']);
    await this.save({ Name: name, ...fields });
    await this.shows('main h2', [name]);
  }

  isSynced() {
    return this.sees('The server has every edit.');
  }

  // An edit shows before its commit has ended, and a test is quicker to reload than a user.
  async isStored(text) {
    const readRows = () => new Promise((done) => {
      indexedDB.open('planets').onsuccess = ({ target: { result: database } }) => {
        const request = database.transaction('rows').objectStore('rows').getAll();
        request.onsuccess = ({ target }) => done(target.result.join());
        database.close();
      };
    });
    await eventually(`storage holds "${text}"`, async () => (await this.page.evaluate(readRows)).includes(text));
  }

  // The `data` of the server's answer, asked from outside the browser.
  async server(path, method = 'GET', data = undefined) {
    const answer = await fetch(this.origin + path, { method, body: data && JSON.stringify({ data }) });
    if (!answer.ok) throw new Error(`${method} ${path} was answered with ${answer.status}`);
    return answer.status === 204 ? null : (await answer.json()).data;
  }

  named(name) {
    return this.server(`/planets?filter[name]=${encodeURIComponent(name)}`);
  }

  serverHas(id, attribute, value) {
    const holds = async () => (await this.server(`/planets/${id}`)).attributes[attribute] === value;
    return eventually(`the ${attribute} of planet ${id} is ${value}`, holds);
  }
}
