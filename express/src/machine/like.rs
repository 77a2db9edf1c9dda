//! The LIKE operator.

use annex_schemas::Logical;

use super::Machine;
use crate::datum::Datum;
use crate::error::{Evaluated, fail};

impl Machine<'_> {
    /// Keeps every length of prefix that the pattern so far can match, so it never backtracks.
    pub(super) fn like(&mut self, text: &Datum, pattern: &Datum) -> Evaluated<Logical> {
        let (text, mut pattern) = match (text, pattern) {
            (Datum::Text(text, _), Datum::Text(pattern, _)) => (&text.text, pattern.text.chars()),
            (Datum::Indeterminate, _) | (_, Datum::Indeterminate) => return Ok(Logical::Unknown),
            _ => fail!("LIKE needs two strings, not {text} and {pattern}"),
        };
        self.afford(5 * text.len())?;
        let text: Vec<char> = text.chars().collect();
        let mut reached = vec![false; text.len() + 1];
        reached[0] = true;
        while let Some(symbol) = pattern.next() {
            self.spend(1 + text.len() / 4)?;
            match symbol {
                '*' => spread(&mut reached, |_| true, |_| true),
                '&' => spread(&mut reached, |_| true, |at| at == text.len()),
                '$' => spread(
                    &mut reached,
                    |at| text[at] != ' ',
                    |at| text.get(at).is_none_or(|character| *character == ' '),
                ),
                _ => {
                    let is_negated = symbol == '!';
                    let symbol = if is_negated { pattern.next().unwrap_or(symbol) } else { symbol };
                    let literal = (symbol == '\\').then(|| pattern.next().unwrap_or(symbol));
                    for (at, character) in text.iter().enumerate().rev() {
                        let fits = literal
                            .map_or_else(|| stands_for(symbol, *character), |it| it == *character);
                        reached[at + 1] = reached[at] && fits != is_negated;
                    }
                    reached[0] = false;
                }
            }
        }
        Ok(reached[text.len()].into())
    }
}

/// Matches any run of the characters that `passes`, which must stop where it `may_end`.
fn spread(reached: &mut [bool], passes: impl Fn(usize) -> bool, may_end: impl Fn(usize) -> bool) {
    let mut is_open = false;
    for (at, is_reached) in reached.iter_mut().enumerate() {
        is_open = *is_reached || is_open && passes(at - 1);
        *is_reached = is_open && may_end(at);
    }
}

fn stands_for(symbol: char, character: char) -> bool {
    match symbol {
        '@' => character.is_alphabetic(),
        '^' => character.is_uppercase(),
        '#' => character.is_ascii_digit(),
        '?' => true,
        _ => symbol == character,
    }
}
