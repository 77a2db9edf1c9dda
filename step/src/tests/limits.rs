//! Each limit, from both sides where that is quick.

use std::io::{self, Read};

use super::containers::gzip;
use super::{START, Setting, file, read, read_in};
use crate::limits::{
    FREE_EXPANSION_BYTES, MAX_CONTAINERS, MAX_DEPTH, MAX_HEADER_BYTES, MAX_PARTS, MAX_WORD_BYTES,
};
use crate::parse_value;

#[track_caller]
fn assert_over_limit(input: impl Read + Send, part: &str) {
    let error = read_in(input, &Setting::default(), 1 << 20).unwrap_err();
    assert!(error.is_limit() && error.to_string().contains(part), "{error}");
}

/// Checks that the instance which `make` gives is read at `limit` and refused just past it.
#[track_caller]
fn check(limit: usize, make: impl Fn(usize) -> String) {
    assert_eq!(read(file(make(limit))).records.len(), 1);
    assert_over_limit(&file(make(limit + 1))[..], "line 8, #1");
}

#[test]
fn nesting_is_limited() {
    for open in ["(", "T(", "t ("] {
        let nested = |depth| format!("{}1{}", open.repeat(depth), ")".repeat(depth));
        check(MAX_DEPTH, |depth| format!("#1=A({});", nested(depth)));
        check(MAX_DEPTH, |depth| format!("#1=(A({})B());", nested(depth)));
        assert!(parse_value(&nested(100_000)).unwrap_err().is_limit());
    }
    check(MAX_DEPTH - 2, |depth| {
        format!("#1=A({}T(1,2){});", "(".repeat(depth), ")".repeat(depth))
    });
}

#[test]
fn words_and_parts_are_limited() {
    check(MAX_WORD_BYTES, |length| format!("#1={}();", "A".repeat(length)));
    check(MAX_WORD_BYTES, |length| format!("#1=A({}(1));", "A".repeat(length)));
    check(MAX_WORD_BYTES, |length| format!("#1=A({});", "9".repeat(length)));
    check(MAX_WORD_BYTES - 2, |length| format!("#1=A(1.{});", "9".repeat(length)));
    check(MAX_WORD_BYTES - 2, |length| format!("#1=A(.{}.);", "A".repeat(length)));
    check(MAX_PARTS, |parts| format!("#1=({});", "A()".repeat(parts)));
    assert_over_limit(&file("#1=A(#18446744073709551616);")[..], "above the limit");
}

#[test]
fn an_endless_statement_is_refused_early() {
    let cases = [
        ("#1=A('", b'a', "a string"),
        ("/*", b' ', "a comment"),
        ("#1=A(", b'(', "nested"),
        ("", 0, "expected"),
    ];
    for (start, filler, part) in cases {
        let mut endless = io::repeat(filler).take(u64::MAX);
        let input = START.as_bytes().chain(start.as_bytes()).chain(&mut endless);
        let error = read_in(input, &Setting::default(), 1 << 20).unwrap_err();
        assert!(error.cause().contains(part) && error.line() == Some(8), "{error}");
        assert!(u64::MAX - endless.limit() < 170 << 20);
    }
}

#[test]
fn the_header_is_limited() {
    let large = START.replace("'2;1'", &format!("'{}'", "a".repeat(MAX_HEADER_BYTES)));
    assert_over_limit(large.as_bytes(), "line 3: the header");
}

#[test]
fn unpacking_is_limited() {
    let mebibyte = gzip(&vec![b' '; 1 << 20]);
    let count = usize::try_from(FREE_EXPANSION_BYTES >> 20).unwrap();
    assert_over_limit(&[gzip(START.as_bytes()), mebibyte.repeat(count)].concat()[..], "unpacks to");

    let nested = (0..MAX_CONTAINERS).fold(file("#1=A();"), |inner, _| gzip(&inner));
    assert_eq!(read(&nested).records.len(), 1);
    assert_over_limit(&gzip(&nested)[..], "nested");
}

#[test]
fn scattered_ids_take_no_more_room_than_their_number() {
    let line = |n: u64| format!("#{}=A(#{});", n << 48, (n << 48) + (1 << 40));
    let bytes = file((0..20_000).map(line).collect::<Vec<_>>().concat());
    read_in(&bytes[..], &Setting::default(), 1 << 16).unwrap().assert_warns(&["20000 times"]);
}
