//! Choosing a palette by median cut, exactly as Esri's encoder does.

use std::array;
use std::cmp::Reverse;

/// An index into the palette is one byte.
pub(super) const PALETTE_SIZE: usize = 256;
/// Boxes are cut by the top six bits of each channel.
const DROPPED_BITS: u32 = 2;

/// A box of colours, with tight bounds at six bits a channel.
struct ColourBox {
    points: Vec<u32>,
    low: [u8; 3],
    high: [u8; 3],
}

impl ColourBox {
    fn new(points: Vec<u32>, colours: &[[u8; 3]]) -> Self {
        let (mut low, mut high) = ([u8::MAX; 3], [0; 3]);
        for &point in &points {
            for (channel, value) in colours[point as usize].into_iter().enumerate() {
                low[channel] = low[channel].min(value >> DROPPED_BITS);
                high[channel] = high[channel].max(value >> DROPPED_BITS);
            }
        }
        Self { points, low, high }
    }

    fn volume(&self) -> u64 {
        (0..3).map(|channel| u64::from(self.high[channel] - self.low[channel]) + 1).product()
    }

    /// The parts below and from the median of the widest channel.
    fn split(&self, colours: &[[u8; 3]]) -> (Self, Self) {
        let side = |channel: usize| self.high[channel] - self.low[channel];
        let channel = (1..3).fold(0, |best, channel| if side(channel) > side(best) { channel } else { best });
        let level = |point: u32| colours[point as usize][channel] >> DROPPED_BITS;
        let mut histogram = [0; 256 >> DROPPED_BITS];
        self.points.iter().for_each(|&point| histogram[usize::from(level(point))] += 1);
        let (mut cut, mut below) = (0, 0);
        while below < self.points.len() / 2 {
            below += histogram[usize::from(cut)];
            cut += 1;
        }
        let cut = u8::clamp(cut, self.low[channel] + 1, self.high[channel]);
        let (lower, upper) = self.points.iter().partition(|&&point| level(point) < cut);
        (Self::new(lower, colours), Self::new(upper, colours))
    }

    fn mean(&self, colours: &[[u8; 3]]) -> [u8; 3] {
        let count = self.points.len() as u64;
        array::from_fn(|channel| {
            let sum: u64 = self.points.iter().map(|&point| u64::from(colours[point as usize][channel])).sum();
            ((2 * sum + count) / (2 * count)) as u8
        })
    }
}

/// A palette of at most 256 colours, and each point's index into it.
pub(super) fn cluster(colours: &[[u8; 3]]) -> (Vec<[u8; 3]>, Vec<u8>) {
    let mut clusters = vec![ColourBox::new((0..colours.len() as u32).collect(), colours)];
    while clusters.len() < PALETTE_SIZE {
        // The first half of the cuts go to the fullest boxes, and the rest also weigh a box's size.
        let by_volume = clusters.len() >= PALETTE_SIZE / 2;
        let score =
            |cluster: &ColourBox| cluster.points.len() as u64 * if by_volume { cluster.volume() } else { 1 };
        let splittable = (0..clusters.len()).filter(|&i| clusters[i].volume() > 1);
        let Some(best) = splittable.min_by_key(|&i| Reverse(score(&clusters[i]))) else { break };
        let (lower, upper) = clusters[best].split(colours);
        clusters[best] = lower;
        clusters.push(upper);
    }
    let mut indexes = vec![0; colours.len()];
    for (index, cluster) in clusters.iter().enumerate() {
        cluster.points.iter().for_each(|&point| indexes[point as usize] = index as u8);
    }
    (clusters.iter().map(|cluster| cluster.mean(colours)).collect(), indexes)
}
