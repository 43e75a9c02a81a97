//! Simulated surveys: five kinds of instrument that look at one endless, seeded landscape.

mod airborne;
mod landscape;
mod many_beams;
mod run;
mod shapes;
mod surface;
mod terrestrial;

use std::io;
use std::path::Path;

use crate::cloud::{Cloud, LasWriter, Layout, Point};
use crate::random::Random;
use landscape::Landscape;
use run::Run;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Instrument {
    Airborne,
    Terrestrial,
    Surface,
    SinglePhoton,
    Spinning,
}

/// A recipe for a simulated survey of terrain, trees, buildings and a power line.
///
/// ```
/// let cloud = k3pc_datasets::Survey::airborne(1, 5_000).format(7).cloud();
/// assert_eq!((cloud.len(), cloud.layout.record_len), (5_000, 36));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Survey {
    instrument: Instrument,
    seed: u64,
    points: u64,
    format: u8,
}

impl Survey {
    /// A laser scan from overlapping flight lines, in time order, with up to five returns a pulse.
    /// It has about 12 points to the square metre on a 1 cm grid, in point format 1.
    ///
    /// The classes are 2 (ground), 3 to 5 (vegetation) and 6 (building), and two rare ones: 7 (noise),
    /// which is scattered, and 14 (wire), which is not.
    pub fn airborne(seed: u64, points: u64) -> Self {
        Self { instrument: Instrument::Airborne, seed, points, format: 1 }
    }

    /// A laser scan from tripods, far denser near them than away. It has no time and no classes, and
    /// is on a 1 mm grid, in point format 0.
    pub fn terrestrial(seed: u64, points: u64) -> Self {
        Self { instrument: Instrument::Terrestrial, seed, points, format: 0 }
    }

    /// A dense coloured surface, as photogrammetry makes it. It has no time, intensity or classes,
    /// and is on a 1 mm grid, in point format 2.
    pub fn surface(seed: u64, points: u64) -> Self {
        Self { instrument: Instrument::Surface, seed, points, format: 2 }
    }

    /// A single-photon scan from the air. Each pulse is a fan of 100 beams, which `user_data` numbers,
    /// and its intensities have few distinct values. It is on a 1 cm grid, in point format 1.
    pub fn single_photon(seed: u64, points: u64) -> Self {
        Self { instrument: Instrument::SinglePhoton, seed, points, format: 1 }
    }

    /// A scan from a vehicle with 32 spinning lasers, which fire together and which `user_data` numbers.
    /// It is on a 1 mm grid, in point format 1.
    pub fn spinning(seed: u64, points: u64) -> Self {
        Self { instrument: Instrument::Spinning, seed, points, format: 1 }
    }

    /// Chooses the LAS point format: 2, 3, 7 and 8 have colour, and all but 0 and 2 have time.
    ///
    /// # Panics
    ///
    /// If `format` is not 0 to 3 or 6 to 8.
    pub fn format(self, format: u8) -> Self {
        assert!(matches!(format, 0..=3 | 6..=8), "point format {format} is not simulated");
        Self { format, ..self }
    }

    /// The layout of the records.
    pub fn layout(&self) -> Layout {
        let step = if matches!(self.instrument, Instrument::Airborne | Instrument::SinglePhoton) {
            0.01
        } else {
            0.001
        };
        Layout::new(self.format, [step; 3], [500_000.0, 4_800_000.0, 0.0])
    }

    /// The whole survey in memory.
    pub fn cloud(&self) -> Cloud {
        let mut cloud = Cloud::new(self.layout());
        let simulated = self.simulate(&mut |point| {
            cloud.push(point);
            Ok(())
        });
        simulated.expect("only the receiver of the points can fail");
        cloud
    }

    /// Writes LAZ if the path ends in `.laz`, and otherwise LAS, in constant memory.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let layout = self.layout();
        let mut writer = LasWriter::create(path, &layout)?;
        let mut record = vec![0; layout.record_len];
        self.simulate(&mut |point| {
            layout.encode(point, &mut record);
            writer.write(&record)
        })?;
        writer.finish()
    }

    fn simulate(&self, take: &mut dyn FnMut(&Point) -> io::Result<()>) -> io::Result<()> {
        let mut run = Run {
            landscape: Landscape::new(self.seed),
            random: Random::new(self.seed, 0),
            step: self.layout().scale[0],
            left: self.points,
            take,
        };
        match self.instrument {
            Instrument::Airborne => airborne::fly(&mut run),
            Instrument::Terrestrial => terrestrial::scan(&mut run),
            Instrument::Surface => surface::reconstruct(&mut run),
            Instrument::SinglePhoton => many_beams::fly_single_photon(&mut run),
            Instrument::Spinning => many_beams::drive_spinning(&mut run),
        }
    }
}
