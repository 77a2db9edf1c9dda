//! Telling the encoding of a CSV file, or refusing to.
//!
//! Excel saves CSV in the code page of its machine and does not say which. A detector is right on a
//! page of text and often wrong on a few words, and a wrong guess would be stored. So a guess is taken
//! only if there is enough to go by, or if it is Windows-1252 and the text looks like a language that
//! is written in that.

use annex_schemas::text::{self, Decoded, excerpt};
use annex_step::encoding::{by_label, guess, is_mostly_utf8};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use foldhash::HashSet;

use crate::error::{Note, fail};
use crate::{Reason, Result};

/// The bytes beyond ASCII that the different words of a file must have for any other guess to count.
const MIN_EVIDENCE_BYTES: usize = 40;

/// More words than these would not change the detector's mind.
const MAX_SAMPLE_BYTES: usize = 64 << 10;

pub(super) fn decode(content: &[u8], label: Option<&str>) -> Result<(String, Option<Note>)> {
    let given = label.map(by_label).transpose()?;
    let mut decoded = text::decode(content, given);
    let is_guessed = given.is_none() && decoded.encoding == WINDOWS_1252;
    if is_guessed {
        decoded = text::decode(content, Some(detect(content, &decoded.text)?));
    }
    let Decoded { text, encoding, first_bad_line } = decoded;
    if let Some(line) = first_bad_line {
        fail!((Invalid, Reason::WrongEncoding), "line {line} is not {}", encoding.name());
    }
    let name = if encoding == WINDOWS_1252 { "Windows-1252" } else { encoding.name() };
    let note = format!("the file is not UTF-8, so it is read as {name}");
    Ok((text, is_guessed.then(|| Note::because(Reason::EncodingAssumed, note))))
}

/// The encoding of a file that is not valid UTF-8, given its reading as Windows-1252.
fn detect(content: &[u8], as_western: &str) -> Result<&'static Encoding> {
    // No code page has these bytes as the second half of a character.
    let words = content.split(|byte| *byte < b'0' || *byte == b';').filter(|word| !word.is_ascii());
    let mut seen = HashSet::default();
    let mut sample = Vec::new();
    for word in words.filter(|word| seen.insert(*word)) {
        if sample.len() < MAX_SAMPLE_BYTES {
            sample.extend(word.iter().chain(b" "));
        }
    }
    if is_mostly_utf8(&sample) {
        return Ok(UTF_8);
    }
    let guessed = guess(&sample);
    let reads_the_same = guessed.decode_without_bom_handling(&sample).0
        == WINDOWS_1252.decode_without_bom_handling(&sample).0;
    let mut words = as_western
        .split(|character: char| character.is_ascii() && !character.is_ascii_alphabetic());
    let odd_word =
        words.find(|word| !(is_western(word) || reads_the_same && has_one_alphabet(word)));
    let has_evidence = sample.iter().filter(|byte| !byte.is_ascii()).count() >= MIN_EVIDENCE_BYTES;
    let has_utf8 = seen.iter().any(|word| str::from_utf8(word).is_ok());
    match odd_word {
        // Two files have been joined, and one is UTF-8.
        _ if has_utf8 && reads_the_same && odd_word.is_some() => Ok(UTF_8),
        _ if has_evidence => Ok(if reads_the_same { WINDOWS_1252 } else { guessed }),
        None if reads_the_same => Ok(WINDOWS_1252),
        _ => {
            let start = &sample[..sample.len().min(24)];
            let reading = |encoding: &'static Encoding| {
                format!(
                    "\"{}\" in {}",
                    excerpt(encoding.decode_without_bom_handling(start).0.trim()),
                    encoding.name()
                )
            };
            let readings = if reads_the_same {
                reading(WINDOWS_1252)
            } else {
                format!("{}, and {}", reading(guessed), reading(WINDOWS_1252))
            };
            fail!(
                (Invalid, Reason::EncodingUnclear),
                "it is not UTF-8, and has too little text to tell its encoding by: it reads {readings}"
            );
        }
    }
}

/// Whether a word could be one of a language that is written in Windows-1252. Other alphabets come out as
/// runs of accented letters, and Polish or Czech with signs between the letters.
fn is_western(word: &str) -> bool {
    const SIGNS: &str = "€£¥¢§©®™°±²³µ·¼½¾×÷‰ªº¿¡«»‘’‚“”„…•–—´\u{a0}\u{ad}";
    const WORDS_OF_ONE_LETTER: [&str; 10] = ["à", "À", "é", "É", "è", "È", "å", "Å", "ø", "Ø"];
    const BETWEEN_LETTERS: &str = "°·×’‘´–—…µ\u{a0}\u{ad}";
    let is_accented = |character: &char| {
        matches!(character, 'À'..='ÿ' | 'Š' | 'š' | 'Ž' | 'ž' | 'Œ' | 'œ' | 'Ÿ')
            && !SIGNS.contains(*character)
    };
    let is_letter = |character: &char| character.is_ascii() || is_accented(character);
    let characters: Vec<_> = word.chars().collect();
    let is_odd = |three: &[char]| {
        three.iter().all(|character| !character.is_ascii())
            && !three.iter().any(|character| "«»“”„…\u{a0}".contains(*character))
            || is_letter(&three[0])
                && is_letter(&three[2])
                && !is_letter(&three[1])
                && !BETWEEN_LETTERS.contains(three[1])
    };
    let has_letters_alone =
        !characters.iter().any(char::is_ascii) && characters.iter().any(is_accented);
    characters.iter().all(|character| is_letter(character) || SIGNS.contains(*character))
        && !characters.windows(3).any(is_odd)
        && has_rare_letters_in_their_places(word)
        && (!has_letters_alone || WORDS_OF_ONE_LETTER.contains(&word))
        && !characters.windows(2).any(|two| two[0] == '£' && is_letter(&two[1]))
}

/// French and Portuguese use these letters only before certain others. In the Central European code page,
/// the same bytes are common letters of Polish and Hungarian.
fn has_rare_letters_in_their_places(word: &str) -> bool {
    let word = word.to_lowercase();
    let is_only_before = |(letter, followers): (char, &str)| {
        word.split(letter).skip(1).all(|rest| rest.starts_with(|next| followers.contains(next)))
    };
    [('œ', "ui"), ('õ', "e"), ('û', "celmnrt")].into_iter().all(is_only_before)
}

/// Whether a word of several letters has the accents of just one western language, as `äöü` has.
fn has_one_alphabet(word: &str) -> bool {
    let word = word.to_lowercase();
    let is_written_in =
        |accented: &&str| word.chars().all(|letter| letter.is_ascii() || accented.contains(letter));
    word.chars().count() > 2 && ["äöüß", "åäöæø", "àçéèê", "áéíóúñ"].iter().any(is_written_in)
}
