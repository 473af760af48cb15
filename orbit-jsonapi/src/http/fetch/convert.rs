//! Bodies, headers and answers on their way to and from JavaScript.

use ::http::header::{CONTENT_LENGTH, USER_AGENT};
use ::http::{HeaderMap, HeaderName, HeaderValue};
use futures_util::StreamExt;
use js_sys::{Array, Uint8Array};
use orbit_core::{Error, ErrorKind};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{Blob, Headers, ReadableStreamDefaultReader, ReadableStreamReadResult};

use super::page::name_of;
use crate::http::message::reserve_within;
use crate::http::{Body, Failure, Response};

pub(super) fn refusal(thrown: JsValue) -> Failure {
    let message = format!("the browser refuses to make this request, with {}", name_of(&thrown));
    Failure::not_sent(Error::new(ErrorKind::Unsupported, message))
}

/// Only Chromium streams a request, and only over HTTP/2 and with no length. So a stream is gathered
/// into a `Blob`, which lies outside the program's memory, and which the browser may keep on disk.
pub(super) async fn body(body: &Body) -> Result<JsValue, Failure> {
    if let Some(bytes) = body.as_bytes() {
        return Ok(Uint8Array::from(bytes).into());
    }
    let (parts, mut chunks) = (Array::new(), body.chunks());
    while let Some(chunk) = chunks.next().await {
        let bytes = Uint8Array::from(chunk.map_err(Failure::not_sent)?.as_slice());
        parts.push(&Blob::new_with_u8_array_sequence(&Array::of1(&bytes)).map_err(refusal)?.into());
    }
    Ok(Blob::new_with_blob_sequence(&parts).map_err(refusal)?.into())
}

/// A browser drops some headers without a word, which for `Cookie` would look like a failed login.
pub(super) fn add_headers(headers: &HeaderMap, to: &Headers) -> Result<(), Failure> {
    for (name, value) in headers {
        if name == USER_AGENT || name == CONTENT_LENGTH {
            continue;
        }
        // To fetch, each character of a value stands for one byte.
        let value: String = value.as_bytes().iter().copied().map(char::from).collect();
        to.append(name.as_str(), &value).map_err(refusal)?;
        if !to.has(name.as_str()).map_err(refusal)? {
            let message = format!("a browser does not let a page set the header `{name}`");
            return Err(Failure::not_sent(Error::new(ErrorKind::Config, message)));
        }
    }
    Ok(())
}

pub(super) async fn response(answer: &web_sys::Response, limit: usize) -> Result<Response, Failure> {
    let mut response = Response::new(answer.status(), Vec::new());
    response.headers = answer.headers().entries().into_iter().filter_map(|entry| header(&entry.ok()?)).collect();
    let Some(stream) = answer.body() else { return Ok(response) };
    let reader: ReadableStreamDefaultReader = stream.get_reader().unchecked_into();
    let body = &mut response.body;
    loop {
        let read = JsFuture::from(reader.read()).await.map_err(|_| Failure::lost("the answer broke off"))?;
        let Ok(chunk) = read.unchecked_into::<ReadableStreamReadResult>().get_value().dyn_into::<Uint8Array>() else {
            return Ok(response);
        };
        let (start, more) = (body.len(), chunk.length() as usize);
        reserve_within(body, more, limit)?;
        body.resize(start + more, 0);
        chunk.copy_to(&mut body[start..]);
    }
}

fn header(entry: &JsValue) -> Option<(HeaderName, HeaderValue)> {
    let entry = entry.dyn_ref::<Array>()?;
    let value: Vec<u8> = entry.get(1).as_string()?.chars().filter_map(|byte| u8::try_from(byte).ok()).collect();
    Some((entry.get(0).as_string()?.try_into().ok()?, value.try_into().ok()?))
}
