//! Adding up a field without error, so that a live sum never drifts from one that is worked out afresh.

use rust_decimal::Decimal;

use super::value_of;
use crate::cache::graph::Graph;
use crate::cache::{Accumulator, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Loaded;
use crate::model::generated::Codec;

/// However many floats up to this size a cache has, their sum is finite.
const LARGEST_FLOAT: f64 = 1e290;
const DECIMAL_UNITS: i128 = 10_i128.pow(Decimal::MAX_SCALE);

/// The type of an attribute that can be [added up](crate::Query::sum).
#[diagnostic::on_unimplemented(
    message = "a field of the type `{Self}` cannot be added up",
    label = "needs a number",
    note = "`sum` takes integers of up to 64 bits, floats and `rust_decimal::Decimal`, also in an `Option` or a `Loaded`"
)]
pub trait Summable {
    /// `i64` or `u64` for integers, and otherwise the number's own type.
    type Sum;

    /// `None` if the total cannot take it.
    #[doc(hidden)]
    fn __add(self, total: &mut Total, times: isize) -> Option<()>;

    /// `None` if it does not fit.
    #[doc(hidden)]
    fn __sum(total: &Total) -> Option<Self::Sum>;
}

/// A sum uses the one of these that suits its type.
#[derive(Debug, Default)]
pub struct Total {
    integer: i128,
    /// The fractions of decimals, in units of their last possible place. Their whole parts are in `integer`.
    fraction: i128,
    /// The most places that a decimal has had.
    scale: u32,
    /// Floats that share no binary place, the smallest first, and whose exact sum is the total.
    floats: Vec<f64>,
}

impl Total {
    fn add_integer(&mut self, integer: i128) -> Option<()> {
        self.integer.checked_add(integer).map(|sum| self.integer = sum)
    }

    fn add_decimal(&mut self, decimal: Decimal) -> Option<()> {
        let unit = 10_i128.pow(decimal.scale());
        self.add_integer(decimal.mantissa() / unit)?;
        self.fraction += decimal.mantissa() % unit * (DECIMAL_UNITS / unit);
        self.scale = self.scale.max(decimal.scale());
        Some(())
    }

    fn decimal(&self) -> Option<Decimal> {
        let whole =
            Decimal::try_from_i128_with_scale(self.integer.checked_add(self.fraction / DECIMAL_UNITS)?, 0).ok()?;
        let fraction = self.fraction % DECIMAL_UNITS / 10_i128.pow(Decimal::MAX_SCALE - self.scale);
        let mut sum = whole.checked_add(Decimal::from_i128_with_scale(fraction, self.scale))?;
        sum.rescale(self.scale);
        Some(sum)
    }

    /// Shewchuk's method: what each addition rounds off is a float too, and is kept.
    fn add_float(&mut self, mut carry: f64) -> Option<()> {
        (carry.abs() <= LARGEST_FLOAT).then_some(())?;
        self.floats.retain_mut(|part| {
            (carry, *part) = with_error(carry, *part);
            *part != 0.0
        });
        self.floats.push(carry);
        Some(())
    }

    /// The nearest float, whichever parts the total happens to be in.
    fn float(&self) -> f64 {
        let (mut parts, mut sum, mut error) = (self.floats.iter().rev(), 0.0, 0.0);
        while let Some(part) = parts.next().filter(|_| error == 0.0) {
            (sum, error) = with_error(sum, *part);
            // Half way between two floats, the smaller parts decide.
            let goes_further = parts.clone().next().is_some_and(|rest| rest.signum() == error.signum());
            if goes_further && (sum + 2.0 * error) - sum == 2.0 * error {
                sum += 2.0 * error;
            }
        }
        sum
    }
}

/// The rounded sum, and what it lacks.
fn with_error(a: f64, b: f64) -> (f64, f64) {
    let (large, small) = if a.abs() < b.abs() { (b, a) } else { (a, b) };
    let sum = large + small;
    (sum, small - (sum - large))
}

macro_rules! summable {
    ($($($number:ty),* => $sum:ty, |$value:ident, $total:ident, $times:ident| $add:expr, $read:expr;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl Summable for $number {
            type Sum = $sum;

            fn __add(self, $total: &mut Total, $times: isize) -> Option<()> {
                let $value = self;
                $add
            }

            fn __sum($total: &Total) -> Option<$sum> {
                $read
            }
        }
    )*)*};
}

summable! {
    i8, i16, i32, i64, isize => i64, |value, total, times| total.add_integer(value as i128 * times as i128), total.integer.try_into().ok();
    u8, u16, u32, u64, usize => u64, |value, total, times| total.add_integer(value as i128 * times as i128), total.integer.try_into().ok();
    f32 => f32, |value, total, times| total.add_float(f64::from(value) * times as f64), Some(total.float() as f32).filter(|sum| sum.is_finite());
    f64 => f64, |value, total, times| total.add_float(value * times as f64), Some(total.float());
    Decimal => Decimal, |value, total, times| total.add_decimal(value * Decimal::from(times)), total.decimal();
}

#[diagnostic::do_not_recommend]
impl<T: Summable> Summable for Option<T> {
    type Sum = T::Sum;

    fn __add(self, total: &mut Total, times: isize) -> Option<()> {
        self.map_or(Some(()), |value| value.__add(total, times))
    }

    fn __sum(total: &Total) -> Option<T::Sum> {
        T::__sum(total)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Summable> Summable for Loaded<T> {
    type Sum = T::Sum;

    fn __add(self, total: &mut Total, times: isize) -> Option<()> {
        self.into_value().__add(total, times)
    }

    fn __sum(total: &Total) -> Option<T::Sum> {
        T::__sum(total)
    }
}

pub(super) struct Sum<T> {
    codec: Codec<T>,
    total: Total,
}

impl<T> Sum<T> {
    pub(super) fn new(codec: Codec<T>) -> Self {
        Self { codec, total: Total::default() }
    }

    fn too_large(&self) -> Error {
        Error::new(ErrorKind::Invalid, format!("the sum of `{}` is too large for its type", self.codec.name))
    }
}

impl<T: Summable> Accumulator<T::Sum> for Sum<T> {
    fn add(&mut self, row: Row<'_>, times: isize) -> Result<()> {
        let value = self.codec.read(value_of(row, self.codec.name)?, &|| row.id())?;
        value.__add(&mut self.total, times).ok_or_else(|| self.too_large())
    }

    fn value(&self, _: &Graph) -> Result<T::Sum> {
        T::__sum(&self.total).ok_or_else(|| self.too_large())
    }
}
