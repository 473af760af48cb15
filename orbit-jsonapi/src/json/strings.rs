//! The strings in JSON text: where they end, and what their escapes stand for.

/// A string with its escapes decoded.
pub(super) struct Unescaped {
    pub(super) text: String,
    /// The offset past its closing quote.
    pub(super) end: usize,
    /// Whether U+FFFD stands in for half of a surrogate pair. JavaScript, Java and .NET servers send such a half
    /// when they shorten a text in the middle of an emoji.
    pub(super) has_lone_surrogate: bool,
}

/// Decodes the string whose content starts at `at`. `None` if it is not valid JSON.
pub(super) fn unescape(json: &str, mut at: usize) -> Option<Unescaped> {
    let (bytes, mut text, mut has_lone_surrogate) = (json.as_bytes(), String::new(), false);
    loop {
        let stop = at + plain_length(&bytes[at..]);
        text.push_str(&json[at..stop]);
        at = stop;
        match bytes[at..] {
            [b'"', ..] => return Some(Unescaped { text, end: at + 1, has_lone_surrogate }),
            [b'\\', b'u', ..] => {
                let units = std::iter::from_fn(|| code_unit(&bytes[at..]).inspect(|_| at += r"\u0000".len()));
                for character in char::decode_utf16(units) {
                    has_lone_surrogate |= character.is_err();
                    text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
                }
                if at == stop {
                    return None;
                }
            }
            [b'\\', letter, ..] => {
                text.push(escaped_by(letter)?);
                at += 2;
            }
            _ => return None,
        }
    }
}

fn escaped_by(letter: u8) -> Option<char> {
    Some(match letter {
        b'"' | b'\\' | b'/' => letter.into(),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => return None,
    })
}

/// The value of the `\uXXXX` with which the bytes start.
fn code_unit(bytes: &[u8]) -> Option<u16> {
    let digits = bytes.strip_prefix(br"\u")?.first_chunk::<4>()?;
    digits.iter().try_fold(0, |unit, digit| Some(unit << 4 | char::from(*digit).to_digit(16)? as u16))
}

/// Passes over the string whose content starts at `at`, without checking it. Gives the offset past its closing quote,
/// and whether it may have the escape of a surrogate.
#[inline]
pub(super) fn skip(bytes: &[u8], mut at: usize) -> (usize, bool) {
    let mut may_have_surrogate = false;
    while at < bytes.len() {
        at += plain_length(&bytes[at..]);
        match bytes[at..] {
            [b'"', ..] => return (at + 1, may_have_surrogate),
            [b'\\', ref escape @ ..] => {
                may_have_surrogate |= matches!(escape, [b'u', b'd' | b'D', ..]);
                at += 2;
            }
            _ => at += 1,
        }
    }
    (bytes.len(), false)
}

/// How many bytes come before a quote, a backslash or a control character.
#[inline(always)]
pub(super) fn plain_length(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::MAX / 0xFF;
    // Sets the top bit of the first byte that is below `limit`, and of none before it.
    let below = |word: u64, limit: u8| word.wrapping_sub(EACH * u64::from(limit)) & !word & (EACH << 7);
    let mut length = 0;
    while let Some(word) = bytes[length..].first_chunk().copied().map(u64::from_le_bytes) {
        let equal = |byte: u8| below(word ^ (EACH * u64::from(byte)), 1);
        let stops = equal(b'"') | equal(b'\\') | below(word, b' ');
        if stops != 0 {
            return length + stops.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + bytes[length..].iter().take_while(|byte| !matches!(byte, ..b' ' | b'"' | b'\\')).count()
}
