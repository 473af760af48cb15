// A new demo server, which also serves a folder of $WEB_TARGET under /app/.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';

export async function eventually(claim, holds) {
  for (let tries = 0; tries < 600; tries++) {
    if (await holds()) return;
    await setTimeout(100);
  }
  throw new Error(`it never came true that ${claim}`);
}

export class Demo {
  static async start(t, folder) {
    const site = join(process.env.WEB_TARGET, folder);
    const server = spawn(process.env.DEMO_SERVER, ['0', site], { stdio: ['ignore', 'pipe', 'inherit'] });
    t.after(() => server.kill());
    for await (const line of createInterface(server.stdout)) {
      return Object.assign(new Demo(), { origin: new URL(line.split(' ').at(-1)).origin });
    }
    throw new Error('the demo server did not start');
  }

  // The `data` of its answer, asked from outside the browser.
  async ask(path, method = 'GET', data = undefined) {
    const answer = await fetch(this.origin + path, { method, body: data && JSON.stringify({ data }) });
    if (!answer.ok) throw new Error(`${method} ${path} was answered with ${answer.status}`);
    return answer.status === 204 ? null : (await answer.json()).data;
  }

  named(name, collection = 'planets') {
    return this.ask(`/${collection}?filter[name]=${encodeURIComponent(name)}`);
  }

  rename(id, name) {
    return this.ask(`/planets/${id}`, 'PATCH', { type: 'planets', id: String(id), attributes: { name } });
  }

  has(id, attribute, value) {
    const holds = async () => (await this.ask(`/planets/${id}`)).attributes[attribute] === value;
    return eventually(`the ${attribute} of planet ${id} is ${value}`, holds);
  }
}
