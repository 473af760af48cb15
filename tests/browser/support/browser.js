// Starts the headless browser that BROWSER_NAME names, with a new profile on disk, so that IndexedDB is the real one.
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Unlike `import`, `require` looks in NODE_PATH, which `setup.sh` sets.
const playwright = createRequire(import.meta.url)('playwright-core');

const BROWSERS = {
  chromium: {
    options: { executablePath: process.env.CHROMIUM, args: ['--disable-gpu', '--disable-quic'] },
    async setQuota(page, quotaSize) {
      await (await devToolsOf(page)).send('Storage.overrideQuotaForOrigin', { origin: new URL(page.url()).origin, quotaSize });
    },
    async freeze(page, milliseconds) {
      const devTools = await devToolsOf(page);
      await devTools.send('Debugger.enable');
      await devTools.send('Debugger.pause');
      await new Promise((done) => setTimeout(done, milliseconds));
      await devTools.send('Debugger.disable');
    },
    async crash(page) {
      const crashed = page.waitForEvent('crash');
      (await devToolsOf(page)).send('Page.crash').catch(() => {});
      await crashed;
    },
  },
  // Playwright drives an unpatched Firefox through WebDriver BiDi, which can do less than Chromium's protocol.
  firefox: {
    options: {
      channel: 'moz-firefox',
      executablePath: process.env.FIREFOX,
      firefoxUserPrefs: {
        'app.update.enabled': false,
        'datareporting.policy.dataSubmissionEnabled': false,
        'toolkit.telemetry.enabled': false,
        'dom.storageManager.prompt.testing': true,
        'dom.storageManager.prompt.testing.allow': true,
        'dom.quotaManager.temporaryStorage.fixedLimit': 300_000,
      },
    },
    // The quota cannot be changed, so files take up all but this much of it.
    setQuota: (page, bytes) => page.evaluate(async (bytes) => {
      const root = await navigator.storage.getDirectory();
      await root.removeEntry('ballast', { recursive: true }).catch(() => {});
      const folder = await root.getDirectoryHandle('ballast', { create: true });
      const take = async (name, size) => {
        const file = await (await folder.getFileHandle(name, { create: true })).createWritable();
        return file.truncate(size).then(() => file.close().then(() => true), () => false);
      };
      if (!(await take('room', bytes))) return;
      for (let size = 2 ** 30; size > bytes / 4; size /= 2) await take(String(size), size);
      await folder.removeEntry('room');
    }, bytes),
    // It has no way to freeze a page but a loop. The loop begins between two writes, as one would hold up every tab.
    freeze: (page, milliseconds) => page.evaluate(async (milliseconds) => {
      const { transaction } = IDBDatabase.prototype;
      await new Promise((done) => {
        IDBDatabase.prototype.transaction = function (...given) {
          if (given[1] === 'readwrite') {
            IDBDatabase.prototype.transaction = transaction;
            for (const end = Date.now() + milliseconds; Date.now() < end; );
            done();
          }
          return transaction.apply(this, given);
        };
      });
    }, milliseconds),
    crash: (page) => page.close(),
  },
};

const sessions = new WeakMap();

async function devToolsOf(page) {
  if (!sessions.has(page)) sessions.set(page, await page.context().newCDPSession(page));
  return sessions.get(page);
}

// Tells of each panic and uncaught exception. A panic ends a task without settling its promise.
export function onCrash(page, report) {
  page.on('console', (message) => message.text().startsWith('panicked') && report(new Error(message.text())));
  // Firefox reports a request that it has blocked in the same way.
  page.on('pageerror', (error) => /Cross-Origin Request Blocked|Security Error/.test(error.name) || report(error));
}

export async function launch(options = {}) {
  const name = process.env.BROWSER_NAME ?? 'chromium';
  const { options: ownOptions, ...controls } = BROWSERS[name];
  const profile = mkdtempSync(join(tmpdir(), `orbit-${name}-`));
  const context = await playwright[name].launchPersistentContext(profile, { ...ownOptions, ...options });
  context.setDefaultTimeout(60_000);
  const close = async () => {
    await context.close();
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  };
  return { context, close, ...controls };
}
