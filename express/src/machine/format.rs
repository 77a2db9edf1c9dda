//! FORMAT: a number as text, after a symbolic pattern such as `+8.2F` or a picture such as `#,###.##`.

use crate::datum::Datum;

/// The length of a picture, and the width and the decimals of a symbolic pattern.
const MAX_WIDTH: usize = 1_000;

/// `None` if the pattern is neither kind.
pub(super) fn format(value: &Datum, pattern: &str) -> Option<String> {
    match (pattern, value) {
        _ if pattern.len() > MAX_WIDTH => None,
        ("", Datum::Integer(..)) => symbolic(value, "7I"),
        ("", _) => symbolic(value, "10E"),
        _ if pattern.contains('#') => picture(value, pattern),
        _ => symbolic(value, pattern),
    }
}

/// The size of a number with this many decimals. Halves are rounded away from zero.
fn digits(value: &Datum, decimals: usize) -> Option<String> {
    Some(match (value, decimals) {
        (Datum::Integer(it, _), 0) => it.unsigned_abs().to_string(),
        (_, 0) => format!("{:.0}", value.number()?.abs().round()),
        _ => format!("{:.decimals$}", value.number()?.abs()),
    })
}

fn symbolic(value: &Datum, pattern: &str) -> Option<String> {
    let number = value.number()?;
    let (sizes, letter) = pattern.split_at_checked(pattern.len() - 1)?;
    let sign = match (number < 0.0, sizes.starts_with('+')) {
        (true, _) => "-",
        (false, true) => "+",
        (false, false) => "",
    };
    let sizes = sizes.strip_prefix(['+', '-']).unwrap_or(sizes);
    let (width, decimals) =
        sizes.split_once('.').map_or((sizes, None), |(width, it)| (width, Some(it)));
    let size = |text: &str| text.parse().ok().filter(|it| *it <= MAX_WIDTH);
    let has_zeros: bool = width.starts_with('0');
    let width: usize = size(width)?;
    let decimals = decimals.map_or(Some(None), |it| size(it).map(Some))?;
    let digits = match letter {
        "I" | "i" => digits(value, 0)?,
        "F" | "f" => digits(value, decimals.unwrap_or(2))?,
        "E" | "e" => {
            let text =
                format!("{:.*e}", decimals.unwrap_or(width.saturating_sub(7).max(1)), number.abs());
            let (mantissa, exponent) = text.split_once('e')?;
            format!("{mantissa}E{:+03}", exponent.parse::<i32>().ok()?)
        }
        _ => return None,
    };
    let room = width.saturating_sub(sign.len() + digits.len());
    Some(if has_zeros {
        [sign, &"0".repeat(room), &digits].concat()
    } else {
        [&" ".repeat(room), sign, &digits].concat()
    })
}

fn picture(value: &Datum, pattern: &str) -> Option<String> {
    let is_negative = value.number()? < 0.0;
    // Of `.` and `,` the last is the decimal mark, unless it is a lone `,` or is used twice.
    let mark = pattern.rfind(['.', ',']).filter(|&at| {
        let before = &pattern[..at];
        let mark = &pattern[at..=at];
        !before.contains(mark) && (mark == "." || before.contains('.'))
    });
    let (whole_pattern, fraction_pattern) = pattern.split_at(mark.unwrap_or(pattern.len()));
    let digits = digits(value, fraction_pattern.matches('#').count())?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let signed = |symbol: char| match symbol {
        '(' | ')' | '-' if !is_negative => ' ',
        '+' if is_negative => '-',
        other => other,
    };
    let minus = (is_negative && !pattern.contains(['(', '+', '-'])).then_some('-');
    let mut whole: Vec<char> = minus.into_iter().chain(whole.chars()).collect();
    let mut reversed = Vec::new();
    let first_digit = whole_pattern.find('#');
    for (at, symbol) in whole_pattern.char_indices().rev() {
        reversed.push(match symbol {
            '#' => whole.pop().unwrap_or(' '),
            '.' | ',' if whole.last().is_none_or(|character| *character == '-') => {
                whole.pop().unwrap_or(' ')
            }
            other => signed(other),
        });
        if Some(at) == first_digit {
            reversed.extend(whole.drain(..).rev());
        }
    }
    let mut fraction = fraction.chars();
    let rest = fraction_pattern.chars().map(|character| {
        if character == '#' { fraction.next().unwrap_or('0') } else { signed(character) }
    });
    Some(whole.into_iter().chain(reversed.into_iter().rev()).chain(rest).collect())
}
