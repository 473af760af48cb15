//! Reads a number that may come as text, and writes a number. [`as_text`] writes text.
//!
//! It reads `6.5`, `"6.50"` and `"65e-1"`. An integer may come as `"42.00"`, and is refused if a
//! digit would be lost. For an `Option`, an empty text is `None`. `"1,234"` could mean two
//! numbers, and `"NaN"` is none, so both are refused.

use serde::{Deserializer, Serializer};

use super::scalar::{self, Scalar};

/// An integer of up to 64 bits, a float, or an `Option` of one.
#[diagnostic::on_unimplemented(
    message = "`loose_number` cannot hold a `{Self}`",
    note = "it suits integers of up to 64 bits, floats, and an `Option` of either; decimal types read text by themselves"
)]
pub trait Number: sealed::Convert {}

mod sealed {
    pub trait Convert: Sized + serde::Serialize {
        const EXPECTED: &'static str;

        fn read(given: super::Scalar<'_>) -> Option<Self>;

        /// `None` for null.
        fn digits(&self) -> Result<Option<String>, String>;
    }
}

/// Writes a JSON number.
///
/// # Errors
/// If the serializer refuses it, as a cache does a float that is not finite.
pub fn serialize<T: Number, S: Serializer>(number: &T, serializer: S) -> Result<S::Ok, S::Error> {
    number.serialize(serializer)
}

/// Reads a number, or text that holds one.
///
/// # Errors
/// If it is neither, or does not fit the type.
pub fn deserialize<'de, T: Number, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    scalar::read(deserializer, T::EXPECTED, T::read)
}

/// Reads as [`loose_number`](self) does, and writes text with no exponent, such as `"6.5"`.
pub mod as_text {
    use serde::ser::{Error, Serialize, Serializer};

    use super::Number;
    pub use super::deserialize;

    /// Writes the number's digits as text.
    ///
    /// # Errors
    /// If it is a float that is not finite.
    pub fn serialize<T: Number, S: Serializer>(number: &T, serializer: S) -> Result<S::Ok, S::Error> {
        number.digits().map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl<T: Number> Number for Option<T> {}

impl<T: Number> sealed::Convert for Option<T> {
    const EXPECTED: &'static str = T::EXPECTED;

    fn read(given: Scalar<'_>) -> Option<Self> {
        if given.is_unset() { Some(None) } else { T::read(given).map(Some) }
    }

    fn digits(&self) -> Result<Option<String>, String> {
        self.as_ref().map_or(Ok(None), T::digits)
    }
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Number for $integer {}

        impl sealed::Convert for $integer {
            const EXPECTED: &'static str = concat!("a whole number that fits `", stringify!($integer), "`");

            fn read(given: Scalar<'_>) -> Option<Self> {
                whole(given)?.try_into().ok()
            }

            fn digits(&self) -> Result<Option<String>, String> {
                Ok(Some(self.to_string()))
            }
        }
    )*};
}
integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

fn whole(given: Scalar<'_>) -> Option<i128> {
    /// From here on, a float stands for several integers.
    const FIRST_INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    match given {
        Scalar::Integer(integer) => Some(integer),
        Scalar::Float(float) if float.abs() >= FIRST_INEXACT => None,
        _ => {
            let number = given.exact()?.normalize();
            (number.scale() == 0).then_some(number.mantissa())
        }
    }
}

macro_rules! floats {
    ($($float:ty)*) => {$(
        impl Number for $float {}

        impl sealed::Convert for $float {
            const EXPECTED: &'static str = concat!("a number, such as 1234.5, that fits `", stringify!($float), "`");

            fn read(given: Scalar<'_>) -> Option<Self> {
                let number = match given {
                    Scalar::Null => return None,
                    Scalar::Integer(integer) => integer as Self,
                    Scalar::Float(float) => float as Self,
                    Scalar::Text(text) => text.parse().ok()?,
                };
                number.is_finite().then_some(number)
            }

            fn digits(&self) -> Result<Option<String>, String> {
                if self.is_finite() { Ok(Some(self.to_string())) } else { Err(format!("{self} is not a finite number")) }
            }
        }
    )*};
}
floats!(f32 f64);
