//! Converting an attribute's values between a server's form and the app's.

use std::fmt;
use std::sync::Arc;

use orbit_core::platform::{MaybeSend, MaybeSync};
use orbit_core::record::Value;

trait Convert: Fn(&Value) -> Result<Value, String> + MaybeSend + MaybeSync {}
impl<F: Fn(&Value) -> Result<Value, String> + MaybeSend + MaybeSync> Convert for F {}

/// Converts values between the form that one server uses and the form that the model has.
///
/// The cache and storage hold the model's form, so two sources may differ. Null stays null.
///
/// ```
/// use orbit_core::{record::Value, schema::Kind};
/// use orbit_jsonapi::rest::{RestDialect, ValueTransform};
///
/// let tonnes = ValueTransform::new(
///     |wire| wire.as_f64().and_then(|tonnes| Value::from_f64(tonnes * 1000.0)).ok_or("it is no number"),
///     |ours| ours.as_f64().and_then(|kg| Value::from_f64(kg / 1000.0)).ok_or("it is no number"),
/// );
/// let dialect = RestDialect::ember()
///     .kind_transform(Kind::Boolean, ValueTransform::table([(true, "YES"), (false, "NO")]))
///     .field_transform("planet", "mass_kg", tonnes);
/// ```
#[derive(Clone)]
#[must_use]
pub struct ValueTransform {
    read: Arc<dyn Convert>,
    write: Arc<dyn Convert>,
}

impl ValueTransform {
    /// `read` turns the server's value into the model's, and `write` turns it back. An error from
    /// either refuses the whole answer or request.
    pub fn new<E: fmt::Display>(
        read: impl Fn(&Value) -> Result<Value, E> + MaybeSend + MaybeSync + 'static,
        write: impl Fn(&Value) -> Result<Value, E> + MaybeSend + MaybeSync + 'static,
    ) -> Self {
        Self {
            read: Arc::new(move |value: &Value| read(value).map_err(|error| error.to_string())),
            write: Arc::new(move |value: &Value| write(value).map_err(|error| error.to_string())),
        }
    }

    /// Converts by pairs of the model's value and the server's. The first pair that fits counts,
    /// and a value that is in none is an error.
    pub fn table(pairs: impl IntoIterator<Item = (impl Into<Value>, impl Into<Value>)>) -> Self {
        let outward = Vec::from_iter(pairs.into_iter().map(|(ours, theirs)| (ours.into(), theirs.into())));
        let inward = Vec::from_iter(outward.iter().map(|(ours, theirs)| (theirs.clone(), ours.clone())));
        Self::new(move |value| look_up(&inward, value), move |value| look_up(&outward, value))
    }

    pub(crate) fn read(&self, value: &Value) -> Result<Value, String> {
        if value.is_null() { Ok(Value::NULL) } else { (self.read)(value) }
    }

    pub(crate) fn write(&self, value: &Value) -> Result<Value, String> {
        if value.is_null() { Ok(Value::NULL) } else { (self.write)(value) }
    }
}

fn look_up(table: &[(Value, Value)], value: &Value) -> Result<Value, String> {
    match table.iter().find(|(from, _)| from == value) {
        Some((_, to)) => Ok(to.clone()),
        None => {
            Err(format!("it is none of {}", Vec::from_iter(table.iter().map(|(from, _)| from.to_string())).join(", ")))
        }
    }
}

impl fmt::Debug for ValueTransform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValueTransform").finish_non_exhaustive()
    }
}
