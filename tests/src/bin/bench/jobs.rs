//! Each job, through the calls that an app would make.

use std::rc::Rc;

use orbit_core::prelude::*;
use orbit_core::record::Payload;
use orbit_core::{Live, Row, Store};
use orbit_jsonapi::{Codec, Dialect};

use crate::Result;
use crate::checksum::{fnv, joined, state, state_of};
use crate::ids::Ids;
use crate::models::{Article, Comment, Person};
use crate::stopwatch::{Figures, Stopwatch, bytes_kept_by};
use crate::{notes, outbox};

pub type Job = fn(&Bench) -> Result<Figures>;

pub const ALL: [(&str, Job); 37] = [
    ("memory", Bench::memory),
    ("ingest", Bench::ingest),
    ("reingest", Bench::reingest),
    ("find", Bench::find),
    ("query", Bench::query),
    ("page", notes::page),
    ("traverse", Bench::traverse),
    ("edit-1k", |bench| bench.edit(1_000)),
    ("edit", |bench| bench.edit(10_000)),
    ("edit-store", Bench::edit_store),
    ("append-1k", |bench| bench.append(1_000)),
    ("append", |bench| bench.append(10_000)),
    ("remove", Bench::remove),
    ("fork", Bench::fork),
    ("live", Bench::live),
    ("serialize", Bench::serialize),
    ("persist", Bench::persist),
    ("restore", Bench::restore),
    ("commit-full", Bench::commit_full),
    ("outbox-10k", |bench| outbox::queue_and_drain(bench, 10_000)),
    ("outbox", |bench| outbox::queue_and_drain(bench, 100_000)),
    ("by-filter", |bench| notes::by_folder(bench, notes::by_filter)),
    ("by-relationship", |bench| notes::by_folder(bench, notes::by_relationship)),
    ("paged-5k", |bench| notes::page_in(bench, 5_000, notes::in_the_inbox)),
    ("paged", |bench| notes::page_in(bench, 50_000, notes::in_the_inbox)),
    ("included-5k", |bench| notes::page_in(bench, 5_000, notes::with_their_folder)),
    ("included", |bench| notes::page_in(bench, 50_000, notes::with_their_folder)),
    ("import-plain", outbox::import_plain),
    ("import", outbox::import),
    ("refused-200", |bench| outbox::type_refused(bench, 200)),
    ("refused", |bench| outbox::type_refused(bench, 2_000)),
    ("reorder-500", |bench| outbox::reorder(bench, 500)),
    ("reorder", |bench| outbox::reorder(bench, 5_000)),
    ("reorder-open-500", |bench| outbox::reopen_reordered(bench, 500)),
    ("reorder-open", |bench| outbox::reopen_reordered(bench, 5_000)),
    ("watched-400", |bench| outbox::drain_watched(bench, 400)),
    ("watched", |bench| outbox::drain_watched(bench, 4_000)),
];

pub struct Bench {
    document: Vec<u8>,
    codec: Codec,
    /// For the jobs that only read.
    cache: Cache,
    pub ids: Ids,
    pub stopwatch: Stopwatch,
}

pub fn set_views(id: &str, views: u32) -> Transform {
    Transform::new().set(Article::by_id(id), Article::VIEWS, views)
}

fn most_viewed(filter: Filter<Article>) -> Query<Article> {
    Article::all().filter(filter).sort(Article::VIEWS.desc()).limit(50)
}

impl Bench {
    pub fn new(document: Vec<u8>, stopwatch: Stopwatch) -> Result<Self> {
        let mut cache = Cache::new(Schema::of::<Article>()?);
        let codec = Codec::new(cache.schema(), Dialect::standard().max_memory(usize::MAX))?;
        codec.ingest(&document, &mut cache)?;
        if cache.count(Article::all())? == 0 || cache.count(Comment::all())? == 0 {
            return Err("the document needs articles and comments; `make-document` writes one".into());
        }
        let ids = if cache.contains(Article::by_id("1")) { Ids::Numbers } else { Ids::Uuids };
        Ok(Self { document, codec, cache, ids, stopwatch })
    }

    pub fn resources(&self) -> usize {
        self.cache.len()
    }

    pub fn payload(&self) -> Result<Payload> {
        Ok(self.codec.read(&self.document)?)
    }

    fn empty(&self) -> Cache {
        Cache::new(self.codec.schema().clone())
    }

    fn fill(&self, cache: &mut Cache) -> Result<()> {
        self.codec.ingest(&self.document, cache)?;
        Ok(())
    }

    fn full(&self) -> Result<Cache> {
        let mut cache = self.empty();
        self.fill(&mut cache).map(|()| cache)
    }

    /// The ids of `ops` records of a model, far apart.
    pub fn spread<M: Model>(&self, ops: usize) -> Result<Vec<String>> {
        let count = self.cache.count(M::all())?;
        Ok(self.ids.of_each((0..ops).map(|step| 1 + step * 7919 % count)))
    }

    fn time_reads<T>(
        &self,
        ops: usize,
        read: impl Fn(&Cache) -> Result<T>,
        check: impl Fn(&T) -> Result<u32>,
    ) -> Result<Figures> {
        self.stopwatch.time(ops, || Ok(()), |()| read(&self.cache), |(), outcome| check(outcome))
    }

    /// Times `write` for each id, with the `views` that `edit` sets at that step.
    fn time_writes(&self, ids: &[String], write: impl Fn(&mut Cache, &str, u32) -> Result<()>) -> Result<Figures> {
        let work = |cache: &mut Cache| ids.iter().zip(2_000_000..).try_for_each(|(id, views)| write(cache, id, views));
        self.stopwatch.time(ids.len(), || self.full(), work, |cache, ()| state(cache))
    }

    fn memory(&self) -> Result<Figures> {
        let mut cache = self.empty();
        Ok(Figures::Memory { bytes: bytes_kept_by(|| self.fill(&mut cache))?, checksum: state(&cache)? })
    }

    fn ingest(&self) -> Result<Figures> {
        self.stopwatch.time(1, || Ok(self.empty()), |cache| self.fill(cache), |cache, ()| state(cache))
    }

    fn reingest(&self) -> Result<Figures> {
        self.stopwatch.time(1, || self.full(), |cache| self.fill(cache), |cache, ()| state(cache))
    }

    fn find(&self) -> Result<Figures> {
        let ids = self.spread::<Comment>(100_000)?;
        let find = |cache: &Cache| {
            ids.iter().try_fold(0u32, |sum, id| Ok(sum.wrapping_add(cache.get(Comment::by_id(id), Comment::SCORE)?)))
        };
        self.time_reads(ids.len(), find, |sum| Ok(*sum))
    }

    fn query(&self) -> Result<Figures> {
        const STEPS: usize = 10;
        let ask = |cache: &Cache| -> Result<Vec<Records<Article>>> {
            (0..STEPS).map(|_| Ok(cache.query(most_viewed(Article::PUBLISHED.eq(true)))?)).collect()
        };
        self.time_reads(STEPS, ask, |results| Ok(fnv(&joined(results[STEPS - 1].ids()))))
    }

    fn traverse(&self) -> Result<Figures> {
        let weight = |comment: Row<'_, Comment>| -> Result<u32> {
            let name = comment.one(Comment::AUTHOR).and_then(|author| author.text(Person::NAME));
            Ok(comment.get(Comment::SCORE)? * name.ok_or("a comment has no author")?.len() as u32)
        };
        let traverse = |cache: &Cache| {
            let articles = cache.rows(Article::all())?;
            let mut comments = articles.iter().flat_map(|article| article.many(Article::COMMENTS));
            comments.try_fold(0u32, |sum, comment| Ok(sum.wrapping_add(weight(comment)?)))
        };
        self.time_reads(1, traverse, |sum| Ok(*sum))
    }

    fn edit(&self, ops: usize) -> Result<Figures> {
        self.time_writes(&self.spread::<Article>(ops)?, |cache, id, views| {
            Ok(cache.apply(set_views(id, views)).map(drop)?)
        })
    }

    /// `edit` through a store that has no source, and so confirms each write at once.
    fn edit_store(&self) -> Result<Figures> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
        let ids = self.spread::<Article>(10_000)?;
        let open = async || {
            let store = Store::builder().model::<Article>().open().await?;
            store.push(self.codec.read(&self.document)?).await?;
            Ok(store)
        };
        let edit = async |store: &Store| {
            for (id, views) in ids.iter().zip(2_000_000..) {
                store.update(set_views(id, views)).await?;
            }
            Ok(())
        };
        let (prepare, work) = (|| runtime.block_on(open()), |store: &mut Store| runtime.block_on(edit(store)));
        self.stopwatch.time(ids.len(), prepare, work, |store, ()| state(&store.cache()))
    }

    fn append(&self, ops: usize) -> Result<Figures> {
        let (first, ids) = (self.ids.of(1), self.ids.of_each((self.cache.count(Comment::all())? + 1..).take(ops)));
        let prepare = || {
            let blank = |transform: Transform, id| {
                transform.set(Comment::by_id(id), Comment::BODY, "").set(Comment::by_id(id), Comment::SCORE, 0)
            };
            let mut cache = self.full()?;
            cache.apply(ids.iter().fold(Transform::new(), blank))?;
            Ok(cache)
        };
        let append = |cache: &mut Cache| {
            for id in &ids {
                cache.apply(Transform::new().link(Article::by_id(&first), Article::COMMENTS, Comment::by_id(id)))?;
            }
            Ok(cache.find(Article::by_id(&first))?)
        };
        self.stopwatch.time(ops, prepare, append, |cache, _| state(cache))
    }

    fn remove(&self) -> Result<Figures> {
        self.time_writes(&self.ids.of_each(1..=1_000), |cache, id, _| {
            Ok(cache.apply(Transform::new().remove(Article::by_id(id))).map(drop)?)
        })
    }

    fn fork(&self) -> Result<Figures> {
        self.time_writes(&self.spread::<Article>(1_000)?, |cache, id, views| {
            let mut fork = cache.fork();
            fork.apply(set_views(id, views))?;
            cache.merge(fork)?;
            Ok(())
        })
    }

    fn live(&self) -> Result<Figures> {
        let ids = self.ids.of_each(1..=100);
        let prepare = || {
            let cache = self.full()?;
            let bands: Result<Vec<Band>> = (0..100).map(|band| Band::watch(&cache, band * 10_000)).collect();
            Ok((cache, bands?))
        };
        let work = |(cache, bands): &mut (Cache, Vec<Band>)| {
            let mut seen = Vec::with_capacity(ids.len() * bands.len());
            for (id, step) in ids.iter().zip(0..) {
                cache.apply(set_views(id, step * 10_000 + 9_999))?;
                seen.extend(bands.iter_mut().map(Band::latest_ids));
            }
            Ok(seen)
        };
        self.stopwatch.time(ids.len(), prepare, work, |_, seen| {
            Ok(fnv(&seen.iter().map(|ids| joined(ids)).collect::<Vec<_>>().join(";")))
        })
    }

    fn serialize(&self) -> Result<Figures> {
        let write = |cache: &Cache| {
            let document = self.codec.list(cache.rows(Article::all())?);
            Ok(document.included(cache.rows(Person::all())?).included(cache.rows(Comment::all())?).to_bytes()?)
        };
        self.time_reads(1, write, |bytes| state_of(self.codec.read(bytes)?.records))
    }
}

/// A live query for the articles whose views lie in one band of 10,000.
struct Band {
    live: Live<Query<Article>>,
    ids: Rc<[Id<Article>]>,
}

impl Band {
    fn watch(cache: &Cache, low: u32) -> Result<Self> {
        let mut live = cache.live(most_viewed(Article::VIEWS.gte(low).and(Article::VIEWS.lt(low + 10_000))))?;
        Ok(Self { ids: live.get().ids().into(), live })
    }

    fn latest_ids(&mut self) -> Rc<[Id<Article>]> {
        if self.live.try_changed().is_some() {
            self.ids = self.live.get().ids().into();
        }
        self.ids.clone()
    }
}
