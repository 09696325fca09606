//! The pairs and the triples of states, and their columns in a table of terms.
//!
//! Sets are listed by their largest state, so one constant list serves every number of states, and
//! a loop over its beginning unrolls.

use crate::numerics::MAX_STATES;

const PAIRS: &[[usize; 2]; choose(MAX_STATES, 2)] = &list();
const TRIPLES: &[[usize; 3]; choose(MAX_STATES, 3)] = &list();

/// The binomial coefficient, for sets of one, two or three.
#[inline(always)]
const fn choose(states: usize, members: usize) -> usize {
    match members {
        1 => states,
        2 => states * states.saturating_sub(1) / 2,
        _ => states * states.saturating_sub(1) * states.saturating_sub(2) / 6,
    }
}

const fn list<const M: usize, const COUNT: usize>() -> [[usize; M]; COUNT] {
    let mut sets = [[0; M]; COUNT];
    let mut index = 0;
    while index < COUNT {
        let mut rest = index;
        let mut members = M;
        while members > 0 {
            while choose(sets[index][members - 1] + 1, members) <= rest {
                sets[index][members - 1] += 1;
            }
            rest -= choose(sets[index][members - 1], members);
            members -= 1;
        }
        index += 1;
    }
    sets
}

#[inline(always)]
pub fn pairs(states: usize) -> &'static [[usize; 2]] {
    &PAIRS[..choose(states, 2)]
}

#[inline(always)]
pub fn triples(states: usize) -> &'static [[usize; 3]] {
    &TRIPLES[..choose(states, 3)]
}

/// The number of columns: the states, then the pairs, then the triples.
#[inline(always)]
pub fn count(states: usize) -> usize {
    states + choose(states, 2) + choose(states, 3)
}

/// The column of the pair or the triple that a route visits.
pub fn column(states: usize, mut route: [usize; 3]) -> usize {
    route.sort_unstable();
    let [a, b, c] = route;
    match a == b || b == c {
        true => states + choose(c, 2) + a,
        false => states + choose(states, 2) + choose(c, 3) + choose(b, 2) + a,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_finds_the_set_of_its_states() {
        for states in [2, 3, MAX_STATES] {
            let mut listed: Vec<Vec<usize>> = (0..states).map(|k| vec![k]).collect();
            listed.extend(pairs(states).iter().map(Vec::from));
            listed.extend(triples(states).iter().map(Vec::from));
            assert_eq!(listed.len(), count(states));
            for mut route in crate::testing::sequences(states, 3).filter(|r| r[0] != r[1]) {
                let found = &listed[column(states, [route[0], route[1], route[2]])];
                route.sort_unstable();
                route.dedup();
                assert_eq!(*found, route);
            }
        }
    }
}
