//! Operators and built-in functions.

use super::{Cancel, check, evaluate_as};

#[test]
fn numbers() {
    check("", "
        1 + 2 * 3 ** 2 => 19
        [7 / 2, 7 DIV 2, 7 MOD 2, -7 DIV 2, -7 MOD 2, 7 MOD -2, 7.9 DIV 2] => (3.5,3,1,-4,1,-1,3)
        [2 ** -1, 4 ** 0.5, 1 + 0.5, -(-3), +3] => (0.5,2.,1.5,3,3)
        [1 + ?, -?, ABS(?), SQRT(?)] => ($,$,$,$)
        [ABS(-2), ABS(-2.5), SQRT(9), EXP(0), LOG(CONST_E), LOG2(8), LOG10(100)] => (2,2.5,3.,1.,1.,3.,2.)
        [SIN(0), COS(PI), TAN(0), ASIN(0), ACOS(1), ATAN(1, 0) / PI, ATAN(-1, 1) / PI] => (0.,-1.,0.,0.,0.,0.5,-0.25)
        [ODD(3), ODD(-2), ODD(?)] => (.T.,.F.,.U.)
        [VALUE('12'), VALUE('-1.5E1'), VALUE('x'), VALUE('inf')] => (12,-15.,$,$)
        9007199254740993 = 9007199254740992 => .F.
        1 / 0 => error: 1 / 0 is undefined
        1 MOD 0 => error: undefined
        9223372036854775807 + 1 => error: too large
        SQRT(-1) => error: SQRT(-1) is undefined
        ATAN(0, 0) => error: undefined
        1 + 'a' => error: + cannot be applied to 1 and 'a'");
}

#[test]
fn three_valued_logic() {
    check("", "
        [TRUE AND UNKNOWN, FALSE AND UNKNOWN, TRUE AND ?, TRUE AND TRUE] => (.U.,.F.,.U.,.T.)
        [TRUE OR UNKNOWN, FALSE OR UNKNOWN, FALSE OR FALSE] => (.T.,.U.,.F.)
        [TRUE XOR TRUE, TRUE XOR FALSE, TRUE XOR UNKNOWN, FALSE OR TRUE XOR TRUE] => (.F.,.T.,.U.,.F.)
        [NOT UNKNOWN, NOT ?, NOT FALSE, FALSE < UNKNOWN] => (.U.,.U.,.T.,.T.)
        [? = ?, 1 < ?, ? IN [1], 1 IN ?, 1 IN [2, ?], 1 IN [1, ?]] => (.U.,.U.,.U.,.U.,.U.,.T.)
        [{1 <= 1 < 2}, {1 < 1 <= 2}, {1 < ? < 2}, {3 < 2 < ?}] => (.T.,.F.,.U.,.U.)
        [EXISTS(?), EXISTS(0), NVL(?, 2), NVL(1, 1 / 0)] => (.F.,.T.,2,1)
        [(1 / 0 > 0) AND FALSE, (1 / 0 > 0) OR TRUE] => (.F.,.T.)
        (1 / 0 > 0) AND TRUE => error: undefined
        NOT 1 => error: TRUE, FALSE or UNKNOWN is needed, not 1");
}

#[test]
fn strings_and_binaries() {
    check(
        "",
        r#"
        [p.name + 'q', LENGTH("000000E9" + 'a'), 'ab' < 'b'] => ('pq',2,.T.)
        ['abcd'[2], 'abcd'[2:4], 'abcd'[4:5], 'abcd'[0], 'abcd'[3:2]] => ('b','bcd',$,$,$)
        [BLENGTH(bits), bits = %101, bits + %1, bits[2:3], %01 < %1] => (3,.T.,"0B","21",.T.)
        ['A1b' LIKE '^#@', 'a1b' LIKE '^#@', 'abc' LIKE 'a*c', 'abc' LIKE 'a?', '' LIKE '*'] => (.T.,.F.,.T.,.F.,.T.)
        ['a*' LIKE 'a\*', 'ab' LIKE 'a\*', 'ab' LIKE 'a!#', 'a1' LIKE 'a!#'] => (.T.,.F.,.T.,.F.)
        ['one two' LIKE '$ two', 'one two' LIKE '$', 'one two' LIKE 'o&', 'on' LIKE '&n', ? LIKE 'a'] => (.T.,.F.,.T.,.F.,.U.)
        [FORMAT(10, '+7I'), FORMAT(10, '+07I'), FORMAT(32.777, '6I'), FORMAT(5, '')] => ('    +10','+000010','    33','      5')
        [FORMAT(10, '10.3E'), FORMAT(-123.456, '8.2F'), FORMAT(9.876E123, '8.2E')] => (' 1.000E+01',' -123.46','9.88E+123')
        [FORMAT(10, '###'), FORMAT(-10, '(###)'), FORMAT(-10, '####'), FORMAT(1234, '##')] => (' 10','( 10)',' -10','1234')
        [FORMAT(7123.456, '###,###.##'), FORMAT(7123.456, '###.###,##'), FORMAT(12, '#,###')] => ('  7,123.46','  7.123,46','   12')
        FORMAT(1, '99999999999I') => error: cannot follow the pattern"#,
    );
}

#[test]
fn aggregates() {
    let kinds = "
        FUNCTION set_of(x : SET OF GENERIC) : GENERIC; RETURN (x); END_FUNCTION;
        FUNCTION bag_of(x : BAG OF GENERIC) : GENERIC; RETURN (x); END_FUNCTION;
        FUNCTION rows(x : LIST OF LIST OF INTEGER) : GENERIC; RETURN (x); END_FUNCTION;";
    check(kinds, "
        [1, 2 : 3, 4 : 0] => (1,2,2,2)
        [set_of([1, 1.0, 2]) + 2 + [3, 1], bag_of([1]) + 1, 0 + [1] + [2]] => ((1,2,3),(1,1),(0,1,2))
        [bag_of([1, 1, 2]) - 1, set_of([1, 2, 3]) - [1, 3]] => ((1,2),(2))
        [bag_of([1, 1, 2]) * bag_of([1, 1, 1]), bag_of([1, 1, 2]) * set_of([1])] => ((1,1),(1))
        [set_of([1]) <= [1, 2], bag_of([1, 1]) <= [1, 2], set_of([1, 2]) >= [2]] => (.T.,.F.,.T.)
        [set_of([1, 2]) = [2, 1], [1, 2] = [2, 1], [1, ?] = [1, 2], [1] = [1, 1]] => (.T.,.F.,.U.,.F.)
        [rows([]) + [1, 2] + [3], rows([[1]]) + [[2], [3]]] => (((1,2),(3)),((1),(2),(3)))
        [row[0], row[3], LOINDEX(row), HIINDEX(row), LOBOUND(row), HIBOUND(row), SIZEOF(row)] => (10,$,0,2,0,2,3)
        [LOINDEX(p.xy), HIINDEX(p.xy), LOBOUND(p.xy), HIBOUND(p.xy), HIBOUND(l.ends)] => (1,2,2,3,$)
        [QUERY(x <* [1, 2, 3] | x <> 2), QUERY(x <* row | x > 10), QUERY(x <* ? | TRUE)] => ((1,3),($,20,30),$)
        QUERY(x <* [1, 2] | SIZEOF(QUERY(y <* [2, 3] | x = y)) > 0) => (2)
        [VALUE_IN([twin], p), p IN [twin], VALUE_UNIQUE([p, twin]), VALUE_UNIQUE([1, 2]), VALUE_UNIQUE([1, ?])] => (.T.,.F.,.F.,.T.,.U.)
        TYPEOF((l.measures - l.measures[2])[1]) = TYPEOF(l.measures[1]) => .T.
        [set_of([1]) + ?, SIZEOF(?)] => ($,$)
        SIZEOF(1) => error: an aggregate is needed");
}

#[test]
fn instances() {
    check(
        "",
        r"
        [p = twin, p :=: twin, p :<>: twin, p :=: l.ends[3], p <> q, r1 = r2] => (.T.,.F.,.T.,.T.,.T.,.T.)
        [p.dim, q.dim, q\painted.paint, p\painted.paint, p.paint, lost.name, q.name] => (2,3,.GREEN.,$,$,$,$)
        [q.paint = green, q.paint > colour.red, blue < q.paint] => (.T.,.T.,.F.)
        [p.lines, p.visits, twin.lines] => ((#5),(#5,#5),())
        [USEDIN(p, ''), USEDIN(q, 'S.LINE.' + 'ENDS'), USEDIN(q, 's.probe.p'), USEDIN(p, 'S.' + l.name)] => ((#1,#5),(#5),(),())
        ROLESOF(q) = ['S.PROBE.Q', 'S.LINE.ENDS'] => .T.
        TYPEOF(q) = ['S.ITEM', 'S.POINT', 'S.PAINTED', 'S.MEASURE'] => .T.
        TYPEOF(l.measures[1]) = ['S.SIZE', 'S.LENGTH', 'S.MEASURE', 'REAL', 'NUMBER'] => .T.
        ['S.LENGTH' IN TYPEOF(p.xy[1]), 's.Point' IN TYPEOF(p), 'S.LINE' IN TYPEOF(p), 'S.ITEM' IN TYPEOF(?)] => (.T.,.T.,.F.,.F.)
        [TYPEOF(1), TYPEOF(p.xy), TYPEOF(UNKNOWN), TYPEOF(?)] => (('INTEGER','REAL','NUMBER'),('LIST'),('LOGICAL'),())
        [point, SIZEOF(item)] => ((#2,#3,#4),4)
        SELF\probe.p.name => 'p'
        nmae => error: there is no variable, attribute or constant nmae
        colour.pink => error: colour has no item pink",
    );
}

#[test]
fn constructors() {
    check(
        "",
        r"
        item('a') || point([1, 2]) => POINT(('a',(1.,2.)))
        [(item('p') || point([1, 2])) = p, (item('p') || point([1, 2])) :=: p, point('p', [1, 2]) = p] => (.T.,.F.,.T.)
        [item('a') :=: item('a'), item('a') = item('a'), p\item = twin\item, p\item = l\item] => (.F.,.T.,.T.,.F.)
        [point([1, 2, 3]).dim, point([1, 2]).lines, (p\item || painted(red)).name] => (3,(),'p')
        TYPEOF(item('a') || point([]) || painted(red)) = TYPEOF(q) => .T.
        item('a') || ? => $
        item() => error: item takes 1 argument, not 0",
    );
}

#[test]
fn a_derived_value_takes_the_form_of_its_domain() {
    let derive = |domain, expression| evaluate_as(domain, expression, "", &Cancel::default());
    assert_eq!(derive("length", "1 + 1").unwrap(), "2.");
    assert_eq!(derive("SET OF INTEGER", "[1, 1]").unwrap(), "(1)");
    assert_eq!(
        derive("LIST OF measure", "[p, p.xy[2], angle(1)]").unwrap(),
        "(#2,LENGTH(2.),ANGLE(1.))"
    );
    assert_eq!(
        derive("measure", "1.5").unwrap_err().to_string(),
        "cannot derive it of #1: 1.5 could be of several types of measure; name one, as in length(...)"
    );
}
