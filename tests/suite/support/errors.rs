//! Making errors, and checking them.

use std::fmt::Debug;

use orbit_core::prelude::*;
use orbit_core::{Error, Result};

pub fn http_error(status: u16, kind: ErrorKind) -> Error {
    Error::new(kind, format!("the server answered {status}")).with_status(status)
}

pub fn invalid_name() -> Error {
    http_error(422, ErrorKind::Invalid).with_fields(FieldError::new("taken", "is taken").on("name"))
}

/// Each error's field and code, such as `name taken`, or `- late` for an error on the record.
pub fn codes(errors: &FieldErrors) -> Vec<String> {
    errors.iter().map(|error| format!("{} {}", error.field().unwrap_or("-"), error.code())).collect()
}

#[track_caller]
pub fn kind<T: Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

#[track_caller]
pub fn assert_says(error: &impl std::error::Error, words: &str) {
    assert!(error.to_string().contains(words), "{error:?} does not say {words:?}");
}

#[track_caller]
pub fn assert_fails<T: Debug>(result: Result<T>, kind: ErrorKind, mentions: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    assert!(mentions.iter().all(|text| error.to_string().contains(text)), "{mentions:?} are not all in: {error}");
}

#[track_caller]
pub fn assert_fails_exactly<T: Debug>(result: Result<T, impl Into<Error>>, kind: ErrorKind, message: &str) {
    let error: Error = result.map_err(Into::into).unwrap_err();
    assert_eq!((error.kind(), error.to_string().as_str()), (kind, message));
}
