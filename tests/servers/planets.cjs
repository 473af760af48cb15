// The seed data of the planets domain, as the collections of a JavaScript server.

const range = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));
const numbered = (word, n) => `${word} ${String(n).padStart(3, '0')}`;
const tagId = (n) => `00000000-0000-4000-8000-${String(((n - 1) % 4) + 1).padStart(12, '0')}`;

module.exports = (count) => ({
  stars: ['Sol', 'Vega', 'Rigel'].map((name, index) => ({ id: index + 1, name })),
  tags: ['visited', 'ringed', 'bright', 'remote'].map((name, index) => ({ id: tagId(index + 1), name })),
  planets: range(count, (n) => ({
    id: n,
    name: numbered('Planet', n),
    classification: ['terrestrial', 'gas giant', 'ice giant'][(n - 1) % 3],
    massKg: n * 1000.5,
    habitable: n % 5 === 0 && n % 3 !== 2,
    discoveredAt: new Date(Date.UTC(2020, 0, n, 12)).toISOString(),
    details: { ring_count: n % 4, mainGases: ['n2', 'o2'] },
    sunId: ((n - 1) % 3) + 1,
    tagIds: [tagId(n), tagId(n + 1)],
  })),
  moons: range(count * 4, (n) => ({ id: n, name: numbered('Moon', n), planetId: Math.ceil(n / 4) })),
});
