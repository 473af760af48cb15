//! A Web Lock, which the browser lets go of however the tab ends.

use std::cell::Cell;
use std::rc::Rc;

use gloo_timers::future::TimeoutFuture;
use js_sys::{Array, Function, Promise, Reflect};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{JsFuture, spawn_local};

use super::connection::{Result, object};
use crate::storage::sharing;

/// A page that has just been reloaded, or a store that has just been dropped, takes a moment to let go.
const TRIES: u32 = 6;
const MS_BETWEEN_TRIES: u32 = 100;

// web-sys has these only under `--cfg web_sys_unstable_apis`.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch, js_namespace = ["navigator", "locks"])]
    fn request(name: &str, options: &js_sys::Object, on_answer: &JsValue) -> Result<Promise>;

    #[wasm_bindgen(catch, js_namespace = ["navigator", "locks"])]
    fn query() -> Result<Promise>;
}

pub(super) fn is_supported() -> bool {
    let navigator = Reflect::get(&js_sys::global(), &"navigator".into());
    navigator.and_then(|navigator| Reflect::get(&navigator, &"locks".into())).is_ok_and(|locks| locks.is_object())
}

/// How many hold a shared lock.
pub(super) async fn count_holders(name: &str) -> Result<usize> {
    let held: Array = Reflect::get(&JsFuture::from(query()?).await?, &"held".into())?.unchecked_into();
    Ok(held.iter().filter(|lock| Reflect::get(lock, &"name".into()).is_ok_and(|own| own == name)).count())
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wait {
    Briefly,
    InLine,
    /// It takes the lock from whoever holds it.
    Steal,
}

pub(super) struct Lock {
    let_go: Function,
    /// It settles once the lock is free again, and fails if that is stolen.
    request: Promise,
    is_stolen: Rc<Cell<bool>>,
}

impl Lock {
    /// `None` if it has waited briefly, and in vain.
    pub(super) async fn take(name: &str, is_shared: bool, wait: Wait) -> Result<Option<Self>> {
        for _ in 1..TRIES {
            if let Some(lock) = Self::request(name, is_shared, wait).await? {
                return Ok(Some(lock));
            }
            TimeoutFuture::new(MS_BETWEEN_TRIES).await;
        }
        Self::request(name, is_shared, wait).await
    }

    /// The browser holds the lock until the promise that `on_answer` gives is resolved. If this future is
    /// dropped, that happens beforehand, and the lock passes straight on to the next in line.
    async fn request(name: &str, is_shared: bool, wait: Wait) -> Result<Option<Self>> {
        let options = object([
            ("mode", if is_shared { "shared" } else { "exclusive" }.into()),
            ("ifAvailable", (wait == Wait::Briefly).into()),
            ("steal", (wait == Wait::Steal).into()),
        ]);
        let ((answered, answer), (held, let_go)) = (deferred(), deferred());
        let on_answer = Closure::once_into_js(move |granted: JsValue| {
            _ = answer.call1(&JsValue::UNDEFINED, &granted);
            held
        });
        let lock = Self { let_go, request: request(name, &options, &on_answer)?, is_stolen: Rc::default() };
        // The request ends first only by failing.
        let granted = JsFuture::from(Promise::race(&Array::of2(&answered, &lock.request))).await?;
        Ok(granted.is_object().then_some(lock))
    }

    pub(super) fn on_stolen(&self, on_stolen: Rc<dyn Fn()>) {
        let (ended, is_stolen) = (JsFuture::from(self.request.clone()), self.is_stolen.clone());
        spawn_local(async move {
            if ended.await.is_err() {
                is_stolen.set(true);
                on_stolen();
            }
        });
    }

    pub(super) async fn release(self) {
        let released = JsFuture::from(self.request.clone());
        drop(self);
        _ = released.await;
    }
}

impl sharing::Lock for Lock {
    fn is_stolen(&self) -> bool {
        self.is_stolen.get()
    }
}

/// What a request comes to that has failed, as one does whose lock is stolen before the tab hears that it has it.
pub(super) struct Stolen;

impl Stolen {
    /// A page that is going away is refused every time.
    pub(super) async fn after_a_pause() -> Self {
        TimeoutFuture::new(MS_BETWEEN_TRIES).await;
        Self
    }
}

impl sharing::Lock for Stolen {
    fn is_stolen(&self) -> bool {
        true
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        _ = self.let_go.call0(&JsValue::UNDEFINED);
    }
}

/// A promise, and the function that resolves it.
fn deferred() -> (Promise, Function) {
    let mut resolver = JsValue::UNDEFINED;
    let promise = Promise::new(&mut |resolve, _| resolver = resolve.into());
    (promise, resolver.unchecked_into())
}
