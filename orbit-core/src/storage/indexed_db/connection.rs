//! The connection to the database, which is made again if the browser closes it.
//!
//! It stands directly on web-sys. Of the wrappers, idb cannot ask for strict durability, and
//! indexed_db_futures drops the error of an aborted transaction, which is how a full quota is told.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gloo_events::EventListener;
use js_sys::{Array, Object, Promise, Reflect};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    DomException, Event, IdbDatabase, IdbFactory, IdbIndexParameters, IdbOpenDbRequest, IdbRequest, IdbTransaction,
};

/// Text by text.
pub(super) const ROWS: &str = "rows";
/// Bytes by `[blob, number]`.
pub(super) const CHUNKS: &str = "chunks";
/// Text by generation.
pub(super) const LOG: &str = "log";
/// One [`head`], by the last generation.
pub(super) const HEAD: &str = "head";
/// Version 1 has only rows and chunks.
const VERSION: u32 = 2;

const FOREIGN: &str = "it was made by another program, or by a newer version of this one";
const WIPED: &str = "it has been deleted, as when a site's data is cleared; reload the page";

/// What the browser threw, or our own reason as text.
pub(super) type Result<T> = std::result::Result<T, JsValue>;

// web-sys has the options of a transaction only under `--cfg web_sys_unstable_apis`, and calls `commit` deprecated.
#[wasm_bindgen]
extern "C" {
    type WithOptions;

    #[wasm_bindgen(catch, method)]
    fn transaction(this: &WithOptions, stores: &Array, mode: &str, options: &Object) -> Result<IdbTransaction>;

    type Committable;

    #[wasm_bindgen(catch, method)]
    fn commit(this: &Committable) -> Result<()>;
}

pub(super) struct Connection {
    name: String,
    /// It tells the database from a later one of the same name.
    id: JsValue,
    /// Whether a write may be [detached](detach).
    detaches_writes: bool,
    open: RefCell<Option<Open>>,
    /// Why it cannot be made again.
    refusal: Cell<Option<&'static str>>,
    on_closed: Rc<dyn Fn()>,
}

struct Open {
    database: IdbDatabase,
    _listeners: [EventListener; 2],
}

impl Connection {
    /// Opens the database, and makes or upgrades it if need be. `on_closed` hears when it is closed from outside.
    pub(super) async fn new(name: &str, on_closed: Rc<dyn Fn()>) -> Result<Self> {
        // With no version named, another program's database is never disturbed.
        let mut open = Open::new(factory()?.open(name)?, create_version_1, &on_closed).await?;
        if open.has(1, &[ROWS, CHUNKS]) {
            drop(open);
            open = Open::new(factory()?.open_with_u32(name, VERSION)?, add_version_2, &on_closed).await?;
        }
        let id = open.id().await?.ok_or(FOREIGN)?;
        let (detaches_writes, open) = (open.detaches_atomically(&id).await?, RefCell::new(Some(open)));
        Ok(Self { name: name.to_owned(), id, detaches_writes, open, refusal: Cell::new(None), on_closed })
    }

    /// Waits until a transaction that writes is on the disk.
    pub(super) async fn finish(&self, transaction: &IdbTransaction) -> Result<()> {
        if self.detaches_writes {
            detach(transaction)?;
        }
        ended(transaction).await
    }

    /// The value in [`HEAD`].
    pub(super) fn head(&self) -> Object {
        head(&self.id)
    }

    /// One that writes has strict durability. Its requests must be made before anything else is awaited.
    pub(super) async fn transaction(&self, stores: &[&str], writes: bool) -> Result<IdbTransaction> {
        // A closed connection refuses to begin one, and not every browser has said so before.
        if let Some(Ok(transaction)) = self.open.borrow().as_ref().map(|open| open.transaction(stores, writes)) {
            return Ok(transaction);
        }
        let open = self.reopen().await?;
        self.open.borrow_mut().insert(open).transaction(stores, writes)
    }

    async fn reopen(&self) -> Result<Open> {
        self.refusal.get().map_or(Ok(()), Err)?;
        let request = factory()?.open(&self.name)?;
        let refusal = match Open::new(request.clone(), refuse_to_create, &self.on_closed).await {
            Ok(open) => match open.id().await? {
                Some(id) if id == self.id => return Ok(open),
                Some(_) => WIPED,
                None if open.database.version() > VERSION.into() => {
                    "a newer version of the app has it; reload the page"
                }
                None => WIPED,
            },
            Err(_) if request.error()?.is_some_and(|error| error.name() == "AbortError") => WIPED,
            Err(thrown) => return Err(thrown),
        };
        self.refusal.set(Some(refusal));
        Err(refusal.into())
    }

    /// Has the next transaction begin with a new connection, as this one may be the cause of a failure.
    pub(super) fn distrust(&self) {
        self.open.take();
    }

    pub(super) fn close(&self) {
        self.refusal.set(Some("it is not open"));
        self.open.take();
    }
}

impl Open {
    async fn new(
        request: IdbOpenDbRequest,
        upgrade: fn(&IdbRequest) -> Result<()>,
        on_closed: &Rc<dyn Fn()>,
    ) -> Result<Self> {
        let _upgrading = EventListener::new(&request, "upgradeneeded", move |event: &Event| {
            let request: IdbRequest = JsValue::from(event.target()).unchecked_into();
            if upgrade(&request).is_err() {
                _ = request.transaction().map(|transaction| transaction.abort());
            }
        });
        let database: IdbDatabase = outcome(&request).await?.unchecked_into();
        // Whoever deletes or upgrades the database waits until every connection is closed.
        let listeners = ["versionchange", "close"].map(|name| {
            let (own, on_closed) = (database.clone(), on_closed.clone());
            EventListener::new(&database, name, move |_| {
                own.close();
                on_closed();
            })
        });
        Ok(Self { database, _listeners: listeners })
    }

    fn has(&self, version: u32, stores: &[&str]) -> bool {
        let names = self.database.object_store_names();
        self.database.version() == f64::from(version) && stores.iter().all(|store| names.contains(store))
    }

    /// `None` unless it is a database of this version of Orbit.
    async fn id(&self) -> Result<Option<JsValue>> {
        if !self.has(VERSION, &[ROWS, CHUNKS, LOG, HEAD]) {
            return Ok(None);
        }
        let heads = self.transaction(&[HEAD], false)?.object_store(HEAD)?.get_all()?;
        Reflect::get(&last_result(&heads).await?.unchecked_into::<Array>().get(0), &"id".into()).map(Some)
    }

    /// Firefox keeps the rest of a detached transaction in which a request other than the last has failed. This tries
    /// one that changes nothing either way.
    async fn detaches_atomically(&self, id: &JsValue) -> Result<bool> {
        let transaction = self.transaction(&[HEAD], true)?;
        let heads = transaction.object_store(HEAD)?;
        heads.add_with_key(&head(id), &(-1).into())?;
        heads.count()?;
        detach(&transaction)?;
        Ok(ended(&transaction).await.is_err_and(|thrown| is_named(&thrown, "ConstraintError")))
    }

    fn transaction(&self, stores: &[&str], writes: bool) -> Result<IdbTransaction> {
        let (stores, mode) =
            (stores.iter().copied().map(JsValue::from).collect(), if writes { "readwrite" } else { "readonly" });
        self.database.unchecked_ref::<WithOptions>().transaction(
            &stores,
            mode,
            &object([("durability", "strict".into())]),
        )
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.database.close();
    }
}

fn factory() -> Result<IdbFactory> {
    Ok(Reflect::get(&js_sys::global(), &"indexedDB".into())?.dyn_into().map_err(|_| "this browser has no IndexedDB")?)
}

fn create_version_1(request: &IdbRequest) -> Result<()> {
    let database: IdbDatabase = request.result()?.unchecked_into();
    [ROWS, CHUNKS].into_iter().try_for_each(|store| database.create_object_store(store).map(drop))
}

/// The index lets [`HEAD`] hold only one value. So deleting one generation and adding the next fails unless that was the
/// last, and a commit needs no read, which a frozen tab would leave open.
fn add_version_2(request: &IdbRequest) -> Result<()> {
    let (database, unique): (IdbDatabase, _) = (request.result()?.unchecked_into(), IdbIndexParameters::new());
    unique.set_unique(true);
    database.create_object_store(LOG)?;
    let heads = database.create_object_store(HEAD)?;
    heads.create_index_with_str_and_optional_parameters("id", "id", &unique)?;
    heads.add_with_key(&head(&uuid::Uuid::new_v4().to_string().into()), &0.into()).map(drop)
}

fn refuse_to_create(_: &IdbRequest) -> Result<()> {
    Err(WIPED.into())
}

fn head(id: &JsValue) -> Object {
    object([("id", id.clone())])
}

pub(super) fn object<const N: usize>(members: [(&str, JsValue); N]) -> Object {
    let object = Object::new();
    members.iter().for_each(|(name, value)| _ = Reflect::set(&object, &(*name).into(), value));
    object
}

pub(super) fn is_named(thrown: &JsValue, name: &str) -> bool {
    thrown.dyn_ref::<DomException>().is_some_and(|exception| exception.name() == name)
}

/// Lets a transaction end with no more word from this tab, so that it holds up no other if this one is frozen.
fn detach(transaction: &IdbTransaction) -> Result<()> {
    transaction.unchecked_ref::<Committable>().commit()
}

async fn ended(transaction: &IdbTransaction) -> Result<()> {
    let ended = Promise::new(&mut |resolve, reject| {
        transaction.set_oncomplete(Some(&resolve));
        transaction.set_onabort(Some(&reject));
    });
    JsFuture::from(ended).await.map(drop).map_err(|_| transaction.error().into())
}

/// The result of the last request of a transaction that only reads. Those before it have ended too by then.
pub(super) async fn last_result(request: &IdbRequest) -> Result<JsValue> {
    request.transaction().iter().try_for_each(detach)?;
    outcome(request).await
}

async fn outcome(request: &IdbRequest) -> Result<JsValue> {
    let ended = Promise::new(&mut |resolve, reject| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&reject));
    });
    match JsFuture::from(ended).await {
        Ok(_) => request.result(),
        Err(_) => Err(request.error()?.into()),
    }
}
