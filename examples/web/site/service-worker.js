// Keeps a copy of the app's own files, so that the page loads offline. The data is Orbit's business.
const PAGE = '/app/';
const FILES = [PAGE, '/app/style.css', '/app/planets.js', '/app/planets_bg.wasm'];

self.addEventListener('install', (event) => {
  event.waitUntil(caches.open('planets').then((cache) => cache.addAll(FILES)));
});

self.addEventListener('fetch', (event) => {
  const path = event.request.mode === 'navigate' ? PAGE : new URL(event.request.url).pathname;
  if (FILES.includes(path)) event.respondWith(freshOrKept(path, event));
});

async function freshOrKept(path, event) {
  const cache = await caches.open('planets');
  const fresh = await fetch(path).catch(() => Response.error());
  if (!fresh.ok) return (await cache.match(path)) ?? fresh;
  event.waitUntil(cache.put(path, fresh.clone()));
  return fresh;
}
