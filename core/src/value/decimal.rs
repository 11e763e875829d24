//! A decimal is an exact number of up to 38 digits, as SQL, Arrow and Parquet have them.
//!
//! `bigdecimal` does the arithmetic. A value has to be small and cheap to copy, so it is kept as a mantissa and a
//! scale, and sums, products and comparisons that fit in 128 bits are done on those directly.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive, Zero};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A quotient keeps this many significant digits, which leaves room to multiply two of them.
const QUOTIENT_DIGITS: i64 = 16;
/// A quotient keeps this many places however large it is.
const QUOTIENT_PLACES: i64 = 6;

/// A decimal is an exact number such as `9.5`. It has at most 38 digits, before and after the point together.
///
/// `9.50` and `9.5` are one decimal, which prints as `9.5`. A whole one prints as `120.0`.
///
/// ```
/// # use tertium_core::{Decimal, Value};
/// let price: Decimal = "9.50".parse()?;
/// assert_eq!(Decimal::new(950, 2), Some(price));
/// assert_eq!((price.mantissa(), price.scale()), (95, 1));
/// assert_eq!(Value::from(price).to_string(), "9.5");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Decimal {
    /// As bytes the mantissa needs no alignment, which keeps a `Value` at three words.
    mantissa: [u8; 16],
    /// The scale is as small as it can be, so that equal numbers have equal fields.
    scale: u8,
}

/// This error says why a text is no [`Decimal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParseDecimalError {
    /// The text is no number.
    Malformed,
    /// The number has more digits than a decimal can hold.
    OutOfRange,
}

impl Decimal {
    /// A decimal has at most this many digits. A zero before the point does not count.
    pub const MAX_DIGITS: u32 = 38;

    /// Makes the decimal `mantissa / 10^scale`, unless it has too many digits.
    pub fn new(mut mantissa: i128, mut scale: u32) -> Option<Decimal> {
        if mantissa == 0 {
            return Some(Decimal::default());
        }
        while scale > 0 && mantissa % 10 == 0 {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        let fits = scale <= Decimal::MAX_DIGITS
            && mantissa.unsigned_abs() < const { 10u128.pow(Decimal::MAX_DIGITS) };
        fits.then(|| Decimal { mantissa: mantissa.to_le_bytes(), scale: scale as u8 })
    }

    /// Gives the digits as an integer. The decimal is this divided by 10 to the power of its [scale](Decimal::scale).
    pub fn mantissa(self) -> i128 {
        i128::from_le_bytes(self.mantissa)
    }

    /// Gives the number of digits after the point, without trailing zeros. It is 0 for a whole number.
    pub fn scale(self) -> u32 {
        self.scale.into()
    }

    /// Gives the integer of the same value, if the decimal is whole and fits.
    pub fn to_i64(self) -> Option<i64> {
        i64::try_from(self.mantissa()).ok().filter(|_| self.scale == 0)
    }

    /// Gives the nearest floating-point number.
    pub fn to_f64(self) -> f64 {
        self.to_string().parse().expect("a decimal is spelled as a float is")
    }

    /// Gives the mantissa that the decimal has at a scale of at least its own, unless that is too large. This method
    /// is internal.
    #[doc(hidden)]
    pub fn mantissa_at(self, scale: u32) -> Option<i128> {
        self.mantissa().checked_mul(10i128.checked_pow(scale.checked_sub(self.scale())?)?)
    }

    pub(crate) fn wide(self) -> BigDecimal {
        BigDecimal::new(self.mantissa().into(), self.scale.into())
    }

    /// Gives the same number as a decimal, unless it has too many digits.
    pub(crate) fn narrow(wide: &BigDecimal) -> Option<Decimal> {
        let of_parts = |wide: &BigDecimal| {
            let (mantissa, scale) = wide.as_bigint_and_scale();
            let (mantissa, shift) =
                (mantissa.to_i128()?, u32::try_from(scale.unsigned_abs()).ok()?);
            match scale < 0 {
                true => Decimal::new(mantissa.checked_mul(10i128.checked_pow(shift)?)?, 0),
                false => Decimal::new(mantissa, shift),
            }
        };
        of_parts(wide).or_else(|| of_parts(&wide.normalized()))
    }

    fn aligned(self, other: Decimal) -> Option<(i128, i128, u32)> {
        let scale = self.scale().max(other.scale());
        Some((self.mantissa_at(scale)?, other.mantissa_at(scale)?, scale))
    }

    pub(crate) fn is_zero(self) -> bool {
        self.mantissa() == 0
    }

    pub(crate) fn negated(self) -> Decimal {
        Decimal { mantissa: (-self.mantissa()).to_le_bytes(), ..self }
    }

    pub(crate) fn abs(self) -> Decimal {
        self.max(self.negated())
    }

    pub(crate) fn checked_add(self, other: Decimal) -> Option<Decimal> {
        match self.aligned(other).and_then(|(a, b, scale)| Some((a.checked_add(b)?, scale))) {
            Some((sum, scale)) => Decimal::new(sum, scale),
            None => Decimal::narrow(&(self.wide() + other.wide())),
        }
    }

    pub(crate) fn checked_mul(self, other: Decimal) -> Option<Decimal> {
        match self.mantissa().checked_mul(other.mantissa()) {
            Some(product) => Decimal::new(product, self.scale() + other.scale()),
            None => Decimal::narrow(&(self.wide() * other.wide())),
        }
    }

    /// Gives the remainder of the division that truncates. The divisor must not be zero.
    pub(crate) fn checked_rem(self, divisor: Decimal) -> Option<Decimal> {
        Decimal::narrow(&(self.wide() % divisor.wide()))
    }

    pub(crate) fn checked_pow(self, exponent: u128) -> Option<Decimal> {
        if exponent == 0 {
            return Some(Decimal::from(1));
        }
        let root = self.checked_pow(exponent / 2)?;
        let square = root.checked_mul(root)?;
        if exponent % 2 == 1 { square.checked_mul(self) } else { Some(square) }
    }

    /// Gives the decimal whose product with `factor` is exactly this one. The factor must not be zero.
    pub(crate) fn exact_quotient(self, factor: i64) -> Option<Decimal> {
        let (dividend, factor) = (self.wide(), BigDecimal::from(factor));
        let quotient = divide(&dividend, &factor, Decimal::MAX_DIGITS.into());
        Decimal::narrow(&quotient).filter(|_| &quotient * factor == dividend)
    }

    /// Gives the quotient, rounded half to even to [`QUOTIENT_DIGITS`] digits or to [`QUOTIENT_PLACES`] places,
    /// whichever keeps more. The divisor must not be zero.
    pub(crate) fn quotient(dividend: &BigDecimal, divisor: &BigDecimal) -> Option<Decimal> {
        let magnitude = |n: &BigDecimal| n.digits() as i64 - n.fractional_digit_count();
        let shift = magnitude(dividend) - magnitude(divisor);
        let is_longer = dividend.abs() >= divisor.abs() * BigDecimal::new(1.into(), -shift);
        let whole_digits = shift + i64::from(is_longer);
        let places =
            (QUOTIENT_DIGITS - whole_digits).clamp(QUOTIENT_PLACES, Decimal::MAX_DIGITS.into());
        Decimal::narrow(&divide(dividend, divisor, places))
    }

    /// Rounds to so many places after the point, or before it if their number is negative.
    pub(crate) fn rounded(self, places: i64, mode: RoundingMode) -> Option<Decimal> {
        if places >= self.scale.into() {
            return Some(self);
        }
        // All places further to the left give the same result, which is zero or an overflow.
        let places = places.max(-2 * i64::from(Decimal::MAX_DIGITS));
        Decimal::narrow(&self.wide().with_scale_round(places, mode))
    }
}

/// Divides to so many places, and rounds half to even. The precision of `bigdecimal`'s own division is set by the
/// environment of the build, and rounding its result would round twice.
fn divide(dividend: &BigDecimal, divisor: &BigDecimal, places: i64) -> BigDecimal {
    let shifted = dividend * BigDecimal::new(1.into(), -places);
    let scale = shifted.fractional_digit_count().max(divisor.fractional_digit_count());
    let [top, bottom] = [&shifted, divisor].map(|n| n.with_scale(scale).into_bigint_and_scale().0);
    let (mut quotient, twice_rest): (BigInt, BigInt) = (&top / &bottom, &top % &bottom * 2);
    let order = twice_rest.magnitude().cmp(bottom.magnitude());
    if order.is_gt() || (order.is_eq() && quotient.bit(0)) {
        quotient += if top.sign() == bottom.sign() { 1 } else { -1 };
    }
    BigDecimal::new(quotient, places)
}

impl From<i64> for Decimal {
    fn from(n: i64) -> Decimal {
        Decimal { mantissa: i128::from(n).to_le_bytes(), scale: 0 }
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Decimal) -> Ordering {
        match self.aligned(*other) {
            Some((a, b, _)) => a.cmp(&b),
            None => self.wide().cmp(&other.wide()),
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Decimal) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Reads plain or exponent notation, such as `-9.50`, `12`, `.5` or `1.2e-3`. It never rounds.
impl FromStr for Decimal {
    type Err = ParseDecimalError;

    fn from_str(text: &str) -> Result<Decimal, ParseDecimalError> {
        let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (number, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let power = exponent.strip_prefix(['-', '+']).unwrap_or(exponent);
        let has_digits = whole.len() + fraction.len() > 0 && !power.is_empty();
        if !has_digits || ![whole, fraction, power].into_iter().all(is_digits) {
            return Err(ParseDecimalError::Malformed);
        }
        // Zeros at the end are counted and not multiplied in, so that any number of them fits.
        let digits = || whole.bytes().chain(fraction.bytes());
        let zeros = digits().rev().take_while(|&digit| digit == b'0').count();
        let mantissa = digits()
            .take(whole.len() + fraction.len() - zeros)
            .try_fold(0i128, |n, digit| n.checked_mul(10)?.checked_add((digit - b'0').into()));
        let decimal = mantissa.and_then(|mantissa| {
            if mantissa.is_zero() {
                return Some(Decimal::default());
            }
            let mantissa = if text.starts_with('-') { -mantissa } else { mantissa };
            let exponent = i64::from(exponent.parse::<i32>().ok()?);
            let scale = fraction.len() as i64 - zeros as i64 - exponent;
            match u32::try_from(scale) {
                Ok(scale) => Decimal::new(mantissa, scale),
                Err(_) => Decimal::narrow(&BigDecimal::new(mantissa.into(), scale)),
            }
        });
        decimal.ok_or(ParseDecimalError::OutOfRange)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use fmt::Write;
        let (size, unit) = (self.mantissa().unsigned_abs(), 10u128.pow(self.scale()));
        let mut digits = arrayvec::ArrayString::<48>::new();
        write!(digits, "{}.{:0places$}", size / unit, size % unit, places = self.scale.into())?;
        f.pad_integral(self.mantissa() >= 0, "", &digits)
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A decimal serializes as its spelling, since a float would round it.
impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Decimal, D::Error> {
        deserializer.deserialize_str(SpellingVisitor)
    }
}

struct SpellingVisitor;

impl serde::de::Visitor<'_> for SpellingVisitor {
    type Value = Decimal;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a decimal")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Decimal, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: serde::de::Error>(self, n: i64) -> Result<Decimal, E> {
        Ok(n.into())
    }
}

impl fmt::Display for ParseDecimalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ParseDecimalError::Malformed => f.write_str("this is not a number"),
            ParseDecimalError::OutOfRange => {
                write!(f, "a decimal has at most {} digits", Decimal::MAX_DIGITS)
            }
        }
    }
}

impl std::error::Error for ParseDecimalError {}
