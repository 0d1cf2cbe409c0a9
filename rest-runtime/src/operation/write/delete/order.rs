//! The order in which rows can be removed: each before those that it links to.

use std::collections::{HashMap, HashSet};

/// A link from one row to another. Rows are numbered from zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) holder: usize,
    pub(super) target: usize,
    pub(super) grip: Grip,
}

/// How readily a link is let go of, where rows link in a circle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grip {
    Loose,
    /// It can be, but it is why its holder goes, so the holder's hooks expect to come first.
    Reason,
    Required,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Rows that nothing links to any more.
    Remove(Vec<usize>),
    /// Edges to let go of, by their places.
    Release(Vec<usize>),
    /// Rows in a circle of required links.
    RemoveTogether(Vec<usize>),
}

pub(super) fn steps(rows: usize, edges: &[Edge]) -> Vec<Step> {
    let mut graph = Graph::new(rows, edges);
    let mut released_before: HashMap<usize, Vec<usize>> = HashMap::new();
    for edge in circle_breakers(rows, edges) {
        graph.cut([edge]);
        released_before.entry(edges[edge].target).or_default().push(edge);
    }
    let mut steps = Vec::new();
    let mut free = graph.free();
    loop {
        let is_circle = free.is_empty();
        let layer = if is_circle { graph.in_circles() } else { free };
        if layer.is_empty() {
            return steps;
        }
        // A link is let go of as late as can be, and not at all if its holder has gone by then.
        let released = layer.iter().filter_map(|row| released_before.remove(row)).flatten();
        let released: Vec<usize> = released.filter(|&edge| graph.is_left[edges[edge].holder]).collect();
        if !released.is_empty() {
            steps.push(Step::Release(released));
        }
        free = graph.remove(&layer);
        steps.push(if is_circle { Step::RemoveTogether(layer) } else { Step::Remove(layer) });
    }
}

/// The edges to let go of, so that no circle is left but those of required links.
fn circle_breakers(rows: usize, edges: &[Edge]) -> Vec<usize> {
    let mut graph = Graph::new(rows, edges);
    let mut breakers = Vec::new();
    for grip in [Grip::Loose, Grip::Reason] {
        let mut free = graph.free();
        while !free.is_empty() {
            free = graph.remove(&free);
        }
        let circles: HashSet<usize> = graph.in_circles().into_iter().collect();
        let breaks =
            |edge: &Edge| edge.grip == grip && circles.contains(&edge.holder) && circles.contains(&edge.target);
        let found: Vec<usize> = (0..edges.len()).filter(|&edge| graph.is_live[edge] && breaks(&edges[edge])).collect();
        graph.cut(found.iter().copied());
        breakers.extend(found);
    }
    breakers
}

/// What is left of the rows and their links.
struct Graph<'e> {
    edges: &'e [Edge],
    is_live: Vec<bool>,
    is_left: Vec<bool>,
    /// For each row, the edges that it holds.
    held: Vec<Vec<usize>>,
    /// For each row, how many live edges lead to it.
    holders: Vec<usize>,
}

impl<'e> Graph<'e> {
    fn new(rows: usize, edges: &'e [Edge]) -> Self {
        // A row's link to itself goes with it.
        let is_live: Vec<bool> = edges.iter().map(|edge| edge.holder != edge.target).collect();
        let mut held = vec![Vec::new(); rows];
        let mut holders = vec![0; rows];
        for (index, edge) in edges.iter().enumerate().filter(|(index, _)| is_live[*index]) {
            held[edge.holder].push(index);
            holders[edge.target] += 1;
        }
        Self { edges, is_live, is_left: vec![true; rows], held, holders }
    }

    /// The rows that nothing links to.
    fn free(&self) -> Vec<usize> {
        (0..self.is_left.len()).filter(|&row| self.is_left[row] && self.holders[row] == 0).collect()
    }

    /// Gives the rows that this frees.
    fn remove(&mut self, rows: &[usize]) -> Vec<usize> {
        let mut edges = Vec::new();
        for &row in rows {
            self.is_left[row] = false;
            edges.append(&mut self.held[row]);
        }
        self.cut(edges)
    }

    /// Gives the rows that this frees, in order.
    fn cut(&mut self, edges: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut freed = Vec::new();
        for index in edges {
            if std::mem::take(&mut self.is_live[index]) {
                let target = self.edges[index].target;
                self.holders[target] -= 1;
                if self.holders[target] == 0 && self.is_left[target] {
                    freed.push(target);
                }
            }
        }
        freed.sort_unstable();
        freed
    }

    /// Where every row that is left has a holder: those that are in a circle, or on a way between two.
    fn in_circles(&self) -> Vec<usize> {
        let mut incoming = vec![Vec::new(); self.is_left.len()];
        let mut outgoing = vec![0_usize; self.is_left.len()];
        for (edge, _) in self.edges.iter().zip(&self.is_live).filter(|(_, is_live)| **is_live) {
            incoming[edge.target].push(edge.holder);
            outgoing[edge.holder] += 1;
        }
        let mut is_in = self.is_left.clone();
        let mut dead_ends: Vec<usize> = (0..is_in.len()).filter(|&row| is_in[row] && outgoing[row] == 0).collect();
        while let Some(row) = dead_ends.pop() {
            is_in[row] = false;
            for &holder in &incoming[row] {
                outgoing[holder] -= 1;
                if outgoing[holder] == 0 {
                    dead_ends.push(holder);
                }
            }
        }
        (0..is_in.len()).filter(|&row| is_in[row]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::{Grip::*, Step::*, *};

    fn steps_of(rows: usize, edges: &[(usize, usize, Grip)]) -> Vec<Step> {
        let edges: Vec<Edge> = edges.iter().map(|&(holder, target, grip)| Edge { holder, target, grip }).collect();
        steps(rows, &edges)
    }

    #[test]
    fn a_diamond_needs_no_release() {
        let diamond = [(1, 0, Required), (2, 0, Required), (2, 1, Loose), (0, 0, Required)];
        assert_eq!(steps_of(3, &diamond), [Remove(vec![2]), Remove(vec![1]), Remove(vec![0])]);
    }

    #[test]
    fn a_circle_lets_go_of_its_loosest_link_and_of_none_that_leads_out_of_it() {
        let circle = [(1, 0, Loose), (2, 1, Reason), (1, 2, Loose)];
        assert_eq!(steps_of(3, &circle), [Release(vec![2]), Remove(vec![2]), Remove(vec![1]), Remove(vec![0])]);
    }

    #[test]
    fn a_circle_of_required_links_goes_at_once_and_before_what_it_links_to() {
        let circle = [(1, 0, Required), (2, 1, Required), (1, 2, Required), (3, 2, Required)];
        assert_eq!(steps_of(4, &circle), [Remove(vec![3]), RemoveTogether(vec![1, 2]), Remove(vec![0])]);
    }
}
