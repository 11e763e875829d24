//! Decimals, `#null` and calls of functions travel between processes.

use super::{assert_same, folder};

#[test]
fn the_new_kinds_of_value_give_the_answers_of_one_process() {
    let program = r#"price(@concat(i,N), N*0.35) :- N = 1..60. price(gap,#null).
        group(@length(I)) :- price(I,_).
        stats(G,S,A) :- group(G), S = #sum { P,I : price(I,P), @length(I) = G }, A = #avg { P,I : price(I,P), @length(I) = G }.
        odd(P) :- price(I,P), @matches(I,"i.*[13579]") = true, not P > 3. pick(P) :- price(_,P), choice((),(P)).
        sum(I,J) :- price(I,P), price(J,Q), wanted(P+Q). wanted(7.0).
        in(I) :- price(I,P), P < 1.5, not out. out :- #sum { P,I : in(I), price(I,P) } > 3.5."#;
    let folder = folder(program, 2);
    assert!(assert_same(&folder, "run p.lp -j 2", "").out.contains("stats(2,15.75,1.75)"));
    let changes = "+price(x,7).\n+price(y,0.0).\n+wanted(14.0).\n-wanted(7.0).\n-price(x,7).\n+price(z,0.01).\n";
    assert!(assert_same(&folder, "watch p.lp", changes).out.contains("sum(x,y): false -> true"));
}
