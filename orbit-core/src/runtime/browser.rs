//! A page or a worker as the executor.

use std::time::Duration;

use futures_channel::oneshot;
use futures_util::future::select;
use gloo_events::EventListener;
use gloo_timers::future::TimeoutFuture;
use wasm_bindgen::prelude::*;
use web_sys::EventTarget;

use super::Runtime;
use crate::platform::BoxFuture;

/// `setTimeout` fires at once for any more than this.
const LONGEST_TIMEOUT_MS: u32 = i32::MAX.unsigned_abs();

// web-sys reaches these through `Window`, which a worker lacks.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = performance, js_name = now)]
    fn milliseconds_running() -> f64;

    type Navigator;

    #[wasm_bindgen(thread_local_v2, js_name = navigator)]
    static NAVIGATOR: Option<Navigator>;

    #[wasm_bindgen(method, getter, js_name = onLine)]
    fn on_line(this: &Navigator) -> Option<bool>;
}

/// The event loop of a page or a worker. On wasm32 a store uses it, unless it is given another.
///
/// While `navigator.onLine` is false, nothing is sent and `status().online` is false. The `online` event cuts a backoff
/// short. It is only a hint: if the server is still out of reach, the backoff starts again.
///
/// Fetch does not say why a request failed. A refused connection, a CORS error and a lost answer look alike, so each
/// counts as unknown. To keep that from leaving creates in doubt, a create that is unsafe to repeat waits for a cheap
/// read, unless the server has answered the outbox in the last three seconds. `probe_before_creates(false)` on the
/// store's builder turns that off. Client-made ids or an `Idempotency-Key` need no probe.
///
/// The probe lists the model with a limit of one, or whole if the dialect has no paging. Any answer will do, a 403 too.
#[derive(Debug)]
pub struct Browser {
    /// When `performance.now()` was zero, in milliseconds since 1970.
    origin: f64,
}

impl Browser {
    /// The event loop that this code runs in.
    pub fn new() -> Self {
        Self { origin: js_sys::Date::now() - milliseconds_running() }
    }
}

impl Default for Browser {
    fn default() -> Self {
        Self::new()
    }
}

impl Runtime for Browser {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        wasm_bindgen_futures::spawn_local(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            let mut left = duration.as_nanos().div_ceil(1_000_000);
            while left > u128::from(LONGEST_TIMEOUT_MS) {
                TimeoutFuture::new(LONGEST_TIMEOUT_MS).await;
                left -= u128::from(LONGEST_TIMEOUT_MS);
            }
            TimeoutFuture::new(left as u32).await;
        })
    }

    /// The wall clock can be set back, and `performance.now()` may stand still while the machine sleeps.
    fn now(&self) -> Duration {
        Duration::from_millis(js_sys::Date::now().max(self.origin + milliseconds_running()) as u64)
    }

    fn monotonic(&self) -> Duration {
        Duration::from_millis(milliseconds_running() as u64)
    }

    fn is_online(&self) -> bool {
        NAVIGATOR.with(|navigator| navigator.as_ref().and_then(Navigator::on_line)) != Some(false)
    }

    fn network_changed(&self) -> BoxFuture<'static, ()> {
        let Ok(global) = js_sys::global().dyn_into::<EventTarget>() else { return Box::pin(std::future::pending()) };
        let either = select(next_event(&global, "online"), next_event(&global, "offline"));
        Box::pin(async move { drop(either.await) })
    }
}

/// It listens from this call on, and until the future is dropped.
fn next_event(target: &EventTarget, name: &'static str) -> BoxFuture<'static, ()> {
    let (fire, fired) = oneshot::channel();
    let listener = EventListener::once(target, name, move |_| _ = fire.send(()));
    Box::pin(async move {
        _ = fired.await;
        drop(listener);
    })
}
