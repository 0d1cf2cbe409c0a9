//! The model of deletes, as the manual tells them.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    cases::{Association, At, Ids, Kind, Moment, Verb},
    writes::{Model, Outcome, Refusal, Row},
};

const HOOK_DEPTH: usize = 32;

#[derive(Default)]
struct Deletion {
    roots: Vec<At>,
    /// How many rows had been deleted when it last looked at its roots.
    roots_seen: usize,
    started: BTreeSet<At>,
    /// What rows held before they let go of their links.
    released: Vec<(At, Option<Association>, Row)>,
    smallest_plan: Option<usize>,
    plans_in_vain: usize,
}

#[derive(Default)]
struct Plan {
    rows: Vec<At>,
    reasons: BTreeMap<At, (Association, At)>,
    cascades: Vec<Edge>,
    lost: BTreeSet<At>,
    /// How many of the model's cuts it has followed.
    followed: usize,
    /// The model's writes that no hook of this plan made.
    own_writes: usize,
}

/// A link in an association, or else in a note.
#[derive(Clone, Copy, PartialEq)]
struct Edge {
    holder: At,
    association: Option<Association>,
    target: At,
}

impl Edge {
    fn cascades(&self) -> bool {
        matches!(self.association, Some(Association::Parent | Association::Owner))
    }
}

impl Plan {
    fn of_kind(rows: &[At], kind: Kind) -> Vec<At> {
        rows.iter().copied().filter(|at| at.0 == kind).collect()
    }

    fn chain(&self, at: At) -> Vec<At> {
        std::iter::successors(Some(at), |at| Some(self.reasons.get(at)?.1)).collect()
    }
}

impl Model<'_> {
    pub fn delete(&mut self, at: At) -> Outcome {
        self.view(at).ok_or(Refusal::NotFound)?;
        let mut deletion = Deletion { roots: vec![at], roots_seen: self.state.deleted.len(), ..Deletion::default() };
        loop {
            let mut plan = self.plan_with_hooks(&mut deletion)?;
            if self.remove_all(&mut deletion, &mut plan)? {
                break;
            }
        }
        self.state.delete_steps.retain(|at, _| !deletion.started.contains(at));
        Ok(())
    }

    fn edges(&self) -> Vec<Edge> {
        let of_row = |(&holder, row): (&At, &Row)| {
            row.targets(holder.0).into_iter().map(move |(association, target)| Edge { holder, association, target })
        };
        self.state.rows.iter().flat_map(of_row).collect()
    }

    fn is_disturbed(&self, plan: &Plan) -> bool {
        self.writes != plan.own_writes
    }

    fn find_plan(&self, deletion: &mut Deletion) -> Plan {
        deletion.roots.retain(|root| self.state.deleted[deletion.roots_seen..].iter().all(|(at, _)| at != root));
        deletion.roots_seen = self.state.deleted.len();
        let mut plan = Plan {
            rows: deletion.roots.clone(),
            own_writes: self.writes,
            followed: self.state.cuts.len(),
            ..Plan::default()
        };
        let mut level = plan.rows.clone();
        while !level.is_empty() {
            let mut found = self.edges();
            found.retain(|edge| edge.cascades() && level.contains(&edge.target));
            found.sort_by_key(|edge| (edge.holder.0, edge.target.0, edge.association, edge.holder.1));
            level.clear();
            for edge in found {
                plan.cascades.push(edge);
                if !plan.rows.contains(&edge.holder) {
                    plan.rows.push(edge.holder);
                    plan.reasons.insert(edge.holder, (edge.association.unwrap(), edge.target));
                    level.push(edge.holder);
                }
            }
        }
        plan
    }

    fn still_doomed(&self, plan: &mut Plan, mut rows: Vec<At>) -> Vec<At> {
        for (at, cut) in &self.state.cuts[plan.followed..] {
            if cut.is_none() || *cut == plan.reasons.get(at).map(|(association, _)| *association) {
                plan.lost.insert(*at);
            }
        }
        plan.followed = self.state.cuts.len();
        rows.retain(|at| plan.chain(*at).iter().all(|above| !plan.lost.contains(above)));
        rows
    }

    fn next_hook(&self, at: At) -> Option<(Moment, bool)> {
        let begun = self.state.delete_steps.get(&at).copied().unwrap_or(0);
        self.hooks(at.0, Moment::BeforeDelete).get(begun).copied()
    }

    fn plan_with_hooks(&mut self, deletion: &mut Deletion) -> Outcome<Plan> {
        loop {
            let mut plan = self.find_plan(deletion);
            if deletion.smallest_plan.is_none_or(|smallest| plan.rows.len() < smallest) {
                deletion.smallest_plan = Some(plan.rows.len());
            } else if deletion.plans_in_vain == HOOK_DEPTH {
                return Err(Refusal::Endless);
            } else {
                deletion.plans_in_vain += 1;
            }
            let due: Vec<At> = plan.rows.iter().copied().filter(|at| self.next_hook(*at).is_some()).collect();
            for at in due {
                while let Some(hook) = self.next_hook(at)
                    && !self.still_doomed(&mut plan, vec![at]).is_empty()
                {
                    if !hook.1 {
                        deletion.started.insert(at);
                    }
                    *self.state.delete_steps.entry(at).or_default() += 1;
                    self.hook(hook, at, &self.last_state(deletion, at), None, "")?;
                }
            }
            if !self.is_disturbed(&plan) {
                return Ok(plan);
            }
        }
    }

    fn unlink(&mut self, plan: &mut Plan, batch: &[At]) -> Outcome {
        let kind = batch[0].0;
        let mut holders = [(kind.next(), Association::Friend), (kind.previous(), Association::Tags)];
        holders.sort();
        for (holder, association) in holders {
            let ids: Ids = self.still_doomed(plan, batch.to_vec()).iter().map(|at| at.1).collect();
            let stays = |at: &At| at.0 == holder && !plan.rows.contains(at);
            self.edit_owners(self.state.rows.keys().copied().filter(stays).collect(), association, Verb::Remove, &ids)?;
        }
        Ok(())
    }

    /// False if it needs a new plan.
    fn remove_all(&mut self, deletion: &mut Deletion, plan: &mut Plan) -> Outcome<bool> {
        let mut edges = self.edges();
        edges.retain(|edge| !edge.cascades());
        edges.extend(&plan.cascades);
        edges.retain(|edge| {
            edge.holder != edge.target && plan.rows.contains(&edge.holder) && plan.rows.contains(&edge.target)
        });
        let mut breakers = Vec::new();
        for is_reason in [false, true] {
            let circles = in_circles(&edges);
            let reason =
                |edge: &Edge| plan.reasons.get(&edge.holder).map(|(association, to)| (Some(*association), *to));
            let breaks = |edge: &mut Edge| {
                circles.contains(edge) && is_reason == (reason(edge) == Some((edge.association, edge.target)))
            };
            breakers.extend(edges.extract_if(.., breaks));
        }
        let mut left = plan.rows.clone();
        while !left.is_empty() {
            let layer: Vec<At> =
                left.iter().copied().filter(|at| edges.iter().all(|edge| edge.target != *at)).collect();
            for edge in breakers.iter().filter(|edge| layer.contains(&edge.target) && left.contains(&edge.holder)) {
                self.release(deletion, plan, edge);
            }
            for kind in Kind::ALL {
                let rows = Plan::of_kind(&layer, kind);
                for batch in rows.chunks(if self.has_hooks(kind) { 1 } else { usize::MAX }) {
                    if !self.remove(deletion, plan, batch)? {
                        return Ok(false);
                    }
                }
            }
            left.retain(|at| !layer.contains(at));
            edges.retain(|edge| left.contains(&edge.holder));
        }
        Ok(true)
    }

    fn release(&mut self, deletion: &mut Deletion, plan: &mut Plan, edge: &Edge) {
        let at = edge.holder;
        if self.still_doomed(plan, vec![at]).is_empty() {
            return;
        }
        plan.reasons.remove(&at);
        if !deletion.roots.contains(&at) {
            deletion.roots.push(at);
        }
        let row = self.state.rows.get_mut(&at).unwrap();
        deletion.released.push((at, edge.association, row.clone()));
        match edge.association {
            Some(association) => row.linked_mut(association).clear(),
            None => row.notes.clear(),
        }
    }

    fn last_state(&self, deletion: &Deletion, at: At) -> Row {
        let mut row = self.state.rows[&at].clone();
        for (_, association, old) in deletion.released.iter().rev().filter(|(released, ..)| *released == at) {
            match *association {
                Some(each) if row.linked(each).is_empty() => *row.linked_mut(each) = old.linked(each).clone(),
                None if row.notes.is_empty() => row.notes = old.notes.clone(),
                _ => {}
            }
        }
        row
    }

    /// False if it needs a new plan.
    fn remove(&mut self, deletion: &mut Deletion, plan: &mut Plan, batch: &[At]) -> Outcome<bool> {
        self.unlink(plan, batch)?;
        let batch = self.still_doomed(plan, batch.to_vec());
        if self.edges().iter().any(|edge| batch.contains(&edge.target) && !batch.contains(&edge.holder)) {
            return if self.is_disturbed(plan) { Ok(false) } else { Err(Refusal::Conflict("cannot be deleted")) };
        }
        for at in batch {
            let row = self.last_state(deletion, at);
            self.state.rows.remove(&at);
            self.state.delete_steps.remove(&at);
            self.state.deleted.push((at, row.clone()));
            self.state.cuts.push((at, None));
            deletion.roots.retain(|root| *root != at);
            deletion.released.retain(|(released, ..)| *released != at);
            self.record("delete", at, &row, &[]);
            plan.own_writes += 1;
            self.state.committed.push(self.commit_note("delete", at, &row));
            for hook in self.hooks(at.0, Moment::AfterDelete) {
                self.hook(hook, at, &row, None, "")?;
            }
        }
        Ok(true)
    }
}

/// The edges in a circle, or on a way between two.
fn in_circles(edges: &[Edge]) -> Vec<Edge> {
    let mut left = edges.to_vec();
    loop {
        let is_on_a_way = |edge: &Edge| {
            left.iter().any(|other| other.target == edge.holder) && left.iter().any(|other| other.holder == edge.target)
        };
        let next: Vec<Edge> = left.iter().copied().filter(is_on_a_way).collect();
        if next.len() == left.len() {
            return left;
        }
        left = next;
    }
}
