// Numbers are rewritten as text and never converted, so no digit is lost.

export type DecimalMark = '.' | ','

const spelling = (mark: string, group: string) =>
  new RegExp(
    `^([-+\u2212]?)(0|[1-9]\\d*|[1-9]\\d{0,2}([${group}'\u2019 \u00a0\u202f])\\d{3}(?:\\3\\d{3})*)?(?:[${mark}](\\d+))?([eE][-+]?\\d{1,3})?$`,
  )
const SPELLINGS = { '.': spelling('.', ','), ',': spelling(',', '.') }
const IP_ADDRESS = /^((25[0-5]|2[0-4]\d|1?\d?\d)(\.(?!$)|$)){4}$/

export const SHORT_INTEGER = /^-?(0|[1-9]\d{0,17})$/

export function fitsLong(integer: string): boolean {
  return integer.length < 19 || BigInt.asIntN(64, BigInt(integer)) === BigInt(integer)
}

/**
 * The number as JSON. Undefined for what only looks like one: 00501, +4930123, 12E3,
 * 10.100.100.100.
 */
export function numberIn(text: string, mark: DecimalMark): string | undefined {
  if (SHORT_INTEGER.test(text)) return text
  const [, sign, whole, group, fraction, exponent = ''] = SPELLINGS[mark].exec(text) ?? []
  if (whole === undefined && fraction === undefined) return undefined
  if (fraction === undefined && (sign === '+' || /^[eE]\d/.test(exponent) || IP_ADDRESS.test(text)))
    return undefined
  const digits = group ? whole?.replaceAll(group, '') : (whole ?? '0')
  return `${sign && sign !== '+' ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`
}
