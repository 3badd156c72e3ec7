import { writeFileSync } from 'node:fs'
import { figure } from './compare.mjs'

const [LABELS, BARS, ROW] = [240, 400, 28]

/** Draws the rates as bars. @param {string} path @param {string} title @param {import('./compare.mjs').Result[]} results */
export function drawChart(path, title, results) {
  const most = Math.max(...results.map(({ median }) => median.rate))
  const rows = results.map(({ name, median }, position) => {
    const [y, width] = [44 + position * ROW, Math.round((median.rate / most) * BARS)]
    return `<text x="${LABELS - 8}" y="${y + 14}" text-anchor="end">${name}</text>
<rect x="${LABELS}" y="${y}" width="${width}" height="20" fill="${name.startsWith('esf') ? '#0b7285' : '#adb5bd'}"/>
<text x="${LABELS + width + 6}" y="${y + 14}">${figure(median.rate)}</text>`
  })
  writeFileSync(
    path,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABELS + BARS + 80}" height="${54 + rows.length * ROW}" font-family="sans-serif" font-size="13" role="img">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="24" font-weight="bold">${title}</text>
${rows.join('\n')}
</svg>\n`,
  )
}
