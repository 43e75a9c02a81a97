//! An SVG scatter plot of size against query time, with both axes logarithmic.

use k3pc_datasets::Workload;

use super::tables::typical_time;
use crate::contenders::Contender;
use crate::measure::Plan;
use crate::results::{SurveyResult, geometric_mean};

const LEFT: f64 = 80.0;
const RIGHT: f64 = 690.0;
const TOP: f64 = 64.0;
const BOTTOM: f64 = 390.0;
const LINE_HEIGHT: f64 = 14.0;
const LETTER_WIDTH: f64 = 7.0;

/// Maps values to a stretch of the canvas.
struct Axis {
    values: (f64, f64),
    canvas: (f64, f64),
}

impl Axis {
    /// An axis that reaches the factors `margins` below and above the values.
    fn around(
        values: impl Iterator<Item = f64> + Clone,
        margins: (f64, f64),
        canvas: (f64, f64),
    ) -> Option<Self> {
        Some(Self {
            values: (values.clone().reduce(f64::min)? / margins.0, values.reduce(f64::max)? * margins.1),
            canvas,
        })
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value / self.values.0).ln() / (self.values.1 / self.values.0).ln();
        self.canvas.0 + share * (self.canvas.1 - self.canvas.0)
    }

    /// The round values on the axis, as finely spaced as there is room for.
    fn ticks(&self) -> Vec<f64> {
        let with = |steps: &[f64]| {
            let all = (-9..9).flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
            all.filter(|tick| (self.values.0..=self.values.1).contains(tick)).collect::<Vec<_>>()
        };
        let choices = [with(&[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0]), with(&[1.0, 2.0, 5.0])];
        choices.into_iter().find(|ticks| ticks.len() <= 9).unwrap_or_else(|| with(&[1.0]))
    }
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{content}</text>\n")
}

fn round_number(value: f64) -> String {
    ((value * 1e3).round() / 1e3).to_string()
}

pub fn size_against_time(plan: &Plan, workload: Workload, results: &[SurveyResult]) -> Option<String> {
    let surveys: Vec<_> = results
        .iter()
        .filter(|survey| typical_time(plan, survey, plan.contenders[0], workload).is_some())
        .collect();
    let mark = |&contender: &Contender| {
        let over_all = |value: &dyn Fn(&SurveyResult) -> Option<f64>| {
            geometric_mean(
                surveys.iter().map(|survey| value(survey)).collect::<Option<Vec<_>>>()?.into_iter(),
            )
        };
        let bits = over_all(&|survey| survey.bits_per_point(contender))?;
        Some((contender, bits, over_all(&|survey| typical_time(plan, survey, contender, workload))?))
    };
    let marks: Vec<_> = plan.contenders.iter().filter_map(mark).collect();
    let across = Axis::around(marks.iter().map(|mark| mark.1), (1.15, 1.3), (LEFT, RIGHT))?;
    let up = Axis::around(marks.iter().map(|mark| mark.2), (2.0, 2.0), (BOTTOM, TOP))?;

    let mut svg = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 450' font-family='sans-serif' font-size='12' \
                   fill='#333'>\n<rect width='720' height='450' fill='#fff'/>\n"
        .to_owned();
    svg += &text(
        LEFT,
        26.0,
        "font-size='16' font-weight='bold'",
        &format!("Size against query time: {}", workload.name()),
    );
    let data = match surveys.len() {
        1 => "one survey".to_owned(),
        count => format!("geometric mean of {count} surveys"),
    };
    let subtitle = format!("One thread, warm; {data}. Lower left is better.");
    svg += &text(LEFT, 46.0, "", &subtitle);
    for tick in across.ticks() {
        let x = across.place(tick);
        svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#e6e6e6'/>\n");
        svg += &text(x, BOTTOM + 18.0, "text-anchor='middle'", &round_number(tick));
    }
    for tick in up.ticks() {
        let y = up.place(tick);
        let (size, unit) =
            [(1.0, "s"), (1e-3, "ms")].into_iter().find(|unit| tick > 0.99 * unit.0).unwrap_or((1e-6, "µs"));
        svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e6e6e6'/>\n");
        svg +=
            &text(LEFT - 8.0, y + 4.0, "text-anchor='end'", &format!("{} {unit}", round_number(tick / size)));
    }
    svg += &format!("<path d='M{LEFT} {TOP}V{BOTTOM}H{RIGHT}' fill='none' stroke='#888'/>\n");
    svg += &text((LEFT + RIGHT) / 2.0, BOTTOM + 42.0, "text-anchor='middle'", "Bits per point");

    // Where dots and labels already are: the left, the right and the middle height of each.
    let dots = marks.iter().map(|mark| (across.place(mark.1), up.place(mark.2)));
    let mut taken: Vec<_> = dots.clone().map(|(x, y)| (x - 5.0, x + 5.0, y)).collect();
    for ((contender, ..), (x, y)) in marks.iter().zip(dots) {
        let (label, colour) =
            (contender.to_string(), if contender.kind.is_k3pc() { "#c2410c" } else { "#1d4e89" });
        let width = label.len() as f64 * LETTER_WIDTH;
        let places = [0.0, -1.0, 1.0, -2.0, 2.0].into_iter().flat_map(|lines| {
            [x + 9.0, x - 9.0 - width].map(|left| (left, left + width, y + lines * LINE_HEIGHT))
        });
        let is_free = |&(left, right, y): &(f64, f64, f64)| {
            let clear = |other: &(f64, f64, f64)| {
                right < other.0 || other.1 < left || (y - other.2).abs() > LINE_HEIGHT - 2.0
            };
            LEFT < left && right < 720.0 && taken.iter().all(clear)
        };
        let place = places.into_iter().find(is_free).unwrap_or((x + 9.0, x + 9.0 + width, y));
        let (anchor, edge) = if place.0 > x { ("start", place.0) } else { ("end", place.1) };
        svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='5' fill='{colour}'/>\n");
        svg += &text(edge, place.2 + 4.0, &format!("fill='{colour}' text-anchor='{anchor}'"), &label);
        taken.push(place);
    }
    Some(svg + "</svg>\n")
}
