// The web app in a new browser, on a new demo server.
import { join } from 'node:path';
import { launch, onCrash } from './browser.js';
import { Demo, eventually } from './demo.js';

export class App {
  // It gives the app once that lists the server's planets. A panic fails the test.
  static async start(t, options) {
    const [server, { context, close }, crashes] = [await Demo.start(t, 'site'), await launch(options), []];
    t.after(async () => {
      await close();
      if (crashes.length > 0) throw new Error(crashes.join('\n'));
    });
    context.on('page', (page) => onCrash(page, (error) => crashes.push(error)));
    const app = await Object.assign(new App(), { server, context, origin: server.origin }).newTab();
    await app.sees('30 planets');
    return app;
  }

  async newTab() {
    const app = Object.assign(new App(), this, { page: await this.context.newPage() });
    await app.page.goto(`${this.origin}/app/`);
    return app;
  }

  // With SCREENSHOTS set to a folder, it leaves a picture there.
  async pose(name) {
    if (process.env.SCREENSHOTS) await this.page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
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

  get dialog() {
    return this.page.getByRole('dialog');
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
}
