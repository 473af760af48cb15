// Prints the size that Orbit adds to an app, and its time to ingest beside WarpDrive's, for each profile named.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { launch } from '../support/browser.js';
import { Stub } from '../support/stub.js';

const TABS = 5;
const RUNS_IN_A_TAB = 6;
const CHECKSUM = 2239488207;
const MOST_KB = 450;
const LEAST_RATIO = 3;

const folder = join(process.env.WEB_TARGET, 'figures');
const profiles = process.argv.slice(2);
const server = await Stub.start(folder);
const { context, close } = await launch();

function gzippedKb(name) {
  const sizeOf = (file) => gzipSync(readFileSync(join(folder, file)), { level: 9 }).length;
  return (sizeOf(`${name}.js`) + sizeOf(`${name}_bg.wasm`)) / 1000;
}

// The CPU milliseconds of the page's thread for each run in a new tab. Other programs hardly change those.
async function timesInNewTab(module) {
  const page = await context.newPage();
  await page.goto(server.url);
  await page.evaluate(async (module) => {
    const { Job, default: start } = await import(`/files/${module}.js`);
    await start?.();
    Object.assign(window, { Job, bytes: await (await fetch('/files/document.json')).bytes() });
  }, module);
  const devTools = await context.newCDPSession(page);
  await devTools.send('Performance.enable');
  const clock = async () => {
    const { metrics } = await devTools.send('Performance.getMetrics');
    return metrics.find(({ name }) => name === 'ThreadTime').value * 1000;
  };
  const times = [];
  while (times.length < RUNS_IN_A_TAB) {
    await page.evaluate('window.job?.free(); void (window.job = new Job())');
    await devTools.send('HeapProfiler.collectGarbage');
    const start = await clock();
    await devTools.send('Runtime.evaluate', { expression: 'job.ingest(bytes)' });
    times.push((await clock()) - start);
    assert.equal(await page.evaluate('job.checksum()'), CHECKSUM);
  }
  await page.close();
  return times;
}

const modules = ['warp-drive', ...profiles.map((profile) => `${profile}/ingest`)];
const best = modules.map(() => ({ first: Infinity, any: Infinity }));
try {
  for (let tab = 0; tab < TABS; tab++) {
    for (const [i, module] of modules.entries()) {
      const times = await timesInNewTab(module);
      best[i] = { first: Math.min(best[i].first, times[0]), any: Math.min(best[i].any, ...times) };
    }
  }
} finally {
  await close();
  server.stop();
}

const round = (number) => Number(number.toFixed(1));
const times = ({ first, any }) => ({ 'first ms': round(first), 'best ms': round(any) });
const [peer, ...ours] = best;
const rows = profiles.map((profile, i) => ({
  ...times(ours[i]),
  'first, times faster': round(peer.first / ours[i].first),
  'best, times faster': round(peer.any / ours[i].any),
  'adds KB': round(gzippedKb(`${profile}/minimal`) - gzippedKb(`${profile}/bare`)),
}));
console.table({ ...Object.fromEntries(profiles.map((profile, i) => [profile, rows[i]])), WarpDrive: times(peer) });
const targets = [
  [`at most ${MOST_KB} KB`, rows.some((row) => row['adds KB'] <= MOST_KB)],
  [`a first run ${LEAST_RATIO} times as fast`, rows.some((row) => row['first, times faster'] >= LEAST_RATIO)],
];
for (const [target, isMet] of targets) console.log(`${target}: ${isMet ? 'met' : 'missed'}`);
process.exitCode = targets.every(([, isMet]) => isMet) ? 0 : 1;
