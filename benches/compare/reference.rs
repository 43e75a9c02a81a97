//! The right answers, from a scan of the raw records.

use k3pc::Column;
use k3pc_datasets::{Cloud, Layout, Query, Region, Workload};

use crate::answer::{Digest, hash_points};
use crate::columns::{slots, wanted};

/// The scan passes over a run of this many records if their bounds miss the box.
const RUN: usize = 1024;

/// A workload's queries, and the answers to as many of the first as have been needed.
pub struct QuerySet {
    pub workload: Workload,
    pub queries: Vec<Query>,
    answers: Vec<Digest>,
}

impl QuerySet {
    pub fn new(workload: Workload, cloud: &Cloud, seed: u64) -> Self {
        Self { workload, queries: workload.queries(cloud, seed), answers: Vec::new() }
    }

    pub fn answer(&mut self, index: usize, reference: &Reference<'_>) -> Digest {
        self.answers.extend(
            self.queries[..=index].iter().skip(self.answers.len()).map(|query| reference.scan(query)),
        );
        self.answers[index]
    }
}

pub struct Reference<'a> {
    pub cloud: &'a Cloud,
    run_bounds: Vec<Region>,
    /// Each point's hash over every column, and over x, y and z alone.
    hashes: [Vec<u32>; 2],
    column_sizes: Vec<usize>,
}

impl<'a> Reference<'a> {
    pub fn new(cloud: &'a Cloud) -> Self {
        let (slots, record_len) = (slots(&cloud.layout), cloud.layout.record_len);
        let mut columns: Vec<_> = slots.iter().map(|slot| Column::new(slot.ty)).collect();
        let (mut run_bounds, mut hashes) = (Vec::new(), [vec![0; cloud.len()], vec![0; cloud.len()]]);
        for (number, run) in cloud.bytes.chunks(RUN * record_len).enumerate() {
            run_bounds.push(
                run.chunks_exact(record_len).map(Layout::position).fold(Region::EMPTY, Region::including),
            );
            slots.iter().zip(&mut columns).for_each(|(slot, column)| slot.unpack(run, record_len, column));
            for (hashes, count) in hashes.iter_mut().zip([columns.len(), 3]) {
                let hashes = &mut hashes[number * RUN..][..run.len() / record_len];
                hash_points(columns[..count].iter().map(Column::as_bytes), hashes);
            }
        }
        Self { cloud, run_bounds, hashes, column_sizes: slots.iter().map(|slot| slot.ty.size()).collect() }
    }

    /// The bytes that one point of a query's result takes as columns.
    pub fn point_size(&self, query: &Query) -> usize {
        self.column_sizes[..wanted(query, self.column_sizes.len())].iter().sum()
    }

    fn scan(&self, query: &Query) -> Digest {
        let layout = &self.cloud.layout;
        let hashes = self.hashes[usize::from(query.coordinates_only)].chunks(RUN);
        let runs = self.cloud.bytes.chunks(RUN * layout.record_len).zip(hashes).zip(&self.run_bounds);
        let mut digest = Digest::default();
        for ((run, hashes), _) in runs.filter(|(_, bounds)| bounds.meets(&query.region)) {
            for (record, &hash) in run.chunks_exact(layout.record_len).zip(hashes) {
                if query.matches(layout, record) {
                    digest.add(hash);
                }
            }
        }
        digest
    }
}
