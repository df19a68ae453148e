//! The chart of `docs/performance.md`: two panels of bars, in which the first row stands out.

use crate::measurements::Speed;

const ROW: usize = 30;
const TOP: usize = 44;
const LONGEST_BAR: f64 = 210.0;

pub(crate) fn draw(rows: &[(&str, &Speed)], floor: &Speed) -> String {
    let latencies: Vec<_> = rows.iter().map(|(_, speed)| speed.p50.ratio_to(&floor.p50)).collect();
    let rates: Vec<_> = rows.iter().map(|(_, speed)| speed.rate.ratio_to(&floor.rate) * 100.0).collect();
    let name = |(row, (title, _)): (usize, &(&str, _))| {
        format!(r#"<text x="132" y="{}" text-anchor="end">{title}</text>"#, TOP + row * ROW + 15)
    };
    let height = TOP + rows.len() * ROW + 8;
    let mut lines = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {height}" width="720">"#),
        r#"<rect width="100%" height="100%" rx="6" fill="white"/>"#.into(),
        r##"<g font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">"##.into(),
    ];
    lines.extend(rows.iter().enumerate().map(name));
    lines.extend(panel(144, "Latency over the floor's (less is better)", &latencies, "×"));
    lines.extend(panel(440, "Share of the floor's rate (more is better)", &rates, "%"));
    lines.push("</g>\n</svg>\n".into());
    lines.join("\n")
}

fn panel(left: usize, title: &str, figures: &[f64], unit: &str) -> Vec<String> {
    let largest = figures.iter().copied().fold(0.0, f64::max);
    let mut lines = vec![format!(r#"<text x="{left}" y="26">{title}</text>"#)];
    for (row, figure) in figures.iter().enumerate() {
        let (top, width) = (TOP + row * ROW, (figure / largest * LONGEST_BAR).ceil() as usize);
        let colour = if row == 0 { "#2563eb" } else { "#9ca3af" };
        lines.push(format!(r#"<rect x="{left}" y="{top}" width="{width}" height="20" fill="{colour}"/>"#));
        lines.push(format!(r#"<text x="{}" y="{}">{figure:.1}{unit}</text>"#, left + width + 6, top + 15));
    }
    lines
}
