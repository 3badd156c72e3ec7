import { writeFileSync } from 'node:fs'

const [LABELS, BARS, BAR, GAP, TOP] = [310, 400, 14, 10, 60]
const COLOURS = ['#0b7285', '#66b2c0', '#adb5bd']

/**
 * Draws ratios as bars, one for each series that a row has, with a line at 1.
 * @param {string} path @param {string} title @param {Map<string, Record<string, number>>} rows
 * @param {string[]} series their names
 */
export function drawChart(path, title, rows, series) {
  const scale = BARS / Math.max(...[...rows.values()].flatMap(Object.values))
  /** @param {number} x @param {number} y @param {number} width @param {string} key @param {string} label */
  const bar = (x, y, width, key, label) =>
    `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[series.indexOf(key)]}"/><text x="${x + width + 6}" y="${y + 11}">${label}</text>`
  const shapes = series.map((key, at) => bar(LABELS + at * 120, 34, BAR, key, key))
  let y = TOP
  for (const [name, ratios] of rows) {
    shapes.push(`<text x="${LABELS - 8}" y="${y + 11}" text-anchor="end">${name}</text>`)
    for (const key of series.filter((each) => each in ratios)) {
      shapes.push(
        bar(LABELS, y, Math.round(ratios[key] * scale), key, `${ratios[key].toFixed(1)}x`),
      )
      y += BAR
    }
    y += GAP
  }
  writeFileSync(
    path,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABELS + BARS + 60}" height="${y}" font-family="sans-serif" font-size="13" role="img">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-weight="bold">${title}</text>
${shapes.join('\n')}
<path d="M${LABELS + Math.round(scale)} ${TOP - 4}V${y}" stroke="#000" stroke-dasharray="2 3"/>
</svg>\n`,
  )
}
