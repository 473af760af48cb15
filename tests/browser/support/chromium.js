// Starts headless Chromium with a new profile on disk, so that IndexedDB is the real one.
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Unlike `import`, `require` looks in NODE_PATH, which `setup.sh` sets.
const { chromium } = createRequire(import.meta.url)('playwright-core');

export async function launch(options = {}) {
  const profile = mkdtempSync(join(tmpdir(), 'orbit-chromium-'));
  const context = await chromium.launchPersistentContext(profile, {
    executablePath: process.env.CHROMIUM,
    args: ['--disable-gpu', '--disable-quic'],
    ...options,
  });
  context.setDefaultTimeout(60_000);
  const close = async () => {
    await context.close();
    rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
  };
  return { context, close };
}
