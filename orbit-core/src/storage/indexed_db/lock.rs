//! A Web Lock, which the browser lets go of however the tab ends.

use gloo_timers::future::TimeoutFuture;
use js_sys::{Array, Function, Object, Promise, Reflect};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

/// A page that has just been reloaded, or a store that has just been dropped, takes a moment to let go.
const TRIES: u32 = 6;
const MS_BETWEEN_TRIES: u32 = 100;

// web-sys has these only under `--cfg web_sys_unstable_apis`.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch, js_namespace = ["navigator", "locks"])]
    fn request(name: &str, options: &Object, on_answer: &JsValue) -> Result<Promise, JsValue>;
}

pub(super) fn is_supported() -> bool {
    let navigator = Reflect::get(&js_sys::global(), &"navigator".into());
    navigator.and_then(|navigator| Reflect::get(&navigator, &"locks".into())).is_ok_and(|locks| locks.is_object())
}

pub(super) struct Lock {
    let_go: Function,
    /// It settles once the lock is free again.
    request: Promise,
}

impl Lock {
    pub(super) async fn if_free(name: &str) -> Result<Option<Self>, JsValue> {
        let options = Object::new();
        Reflect::set(&options, &"ifAvailable".into(), &JsValue::TRUE)?;
        for _ in 1..TRIES {
            if let Some(lock) = Self::request(name, &options).await? {
                return Ok(Some(lock));
            }
            TimeoutFuture::new(MS_BETWEEN_TRIES).await;
        }
        Self::request(name, &options).await
    }

    pub(super) async fn when_free(name: &str) -> Result<Option<Self>, JsValue> {
        Self::request(name, &Object::new()).await
    }

    /// The lock is held until the promise that the callback returns is resolved. If this future is
    /// dropped, that happens beforehand, and the lock passes straight on to the next in line.
    async fn request(name: &str, options: &Object) -> Result<Option<Self>, JsValue> {
        let ((answered, answer), (held, let_go)) = (deferred(), deferred());
        let on_answer = Closure::once_into_js(move |granted: JsValue| {
            _ = answer.call1(&JsValue::UNDEFINED, &granted);
            held
        });
        let lock = Self { let_go, request: request(name, options, &on_answer)? };
        // The request ends first only by failing.
        let granted = JsFuture::from(Promise::race(&Array::of2(&answered, &lock.request))).await?;
        Ok(granted.is_object().then_some(lock))
    }

    pub(super) async fn release(self) {
        let released = JsFuture::from(self.request.clone());
        drop(self);
        _ = released.await;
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
