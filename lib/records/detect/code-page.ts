// Tells the code page of text that is not UTF-8, where that is sure.
import { InputError } from '../../common/errors'

const MULTI_BYTE = ['GB18030', 'Shift_JIS', 'EUC-KR', 'Big5', 'EUC-JP']
const MIN_SIGNS = 8
const MAX_SAMPLE_BYTES = 32 * 1024
/** Letters of Windows-1250 that Windows-1252 lacks, or has as signs that stand in no word. */
const CENTRAL_EUROPEAN = /[a-z\xc0-\xff][\xb3\xb9\xbe\xbf]+[a-z\xe0-\xff]|[\x8d\x8f\x9d]/gi

/**
 * The detector's guesses. It gets only the stretches with foreign letters, as names and numbers
 * would outweigh them.
 */
function guessesFor(text: string): { name: string; confidence: number }[] {
  const stretches = text.split(/[\r\n,;\t"]+/).filter((stretch) => /[\x80-\xff]/.test(stretch))
  const sample = Buffer.from(stretches.join(' ').slice(0, MAX_SAMPLE_BYTES), 'latin1')
  return (require('chardet') as typeof import('chardet')).analyse(sample)
}

function detect(text: string, signs: number, inWords: boolean): string | undefined {
  const guesses = guessesFor(text)
  const [{ name, confidence } = { name: '', confidence: 0 }, second] = guesses
  const lead = (other = 0) => confidence / Math.max(other, 1)
  const enough = signs >= MIN_SIGNS && confidence >= 20
  if (MULTI_BYTE.includes(name) && confidence >= 80 && lead(second?.confidence) > 1.3 && enough)
    return name
  if (inWords)
    return name === 'windows-1251' && enough && lead(second?.confidence) >= 2
      ? 'Windows-1251'
      : undefined
  if ((text.match(CENTRAL_EUROPEAN) ?? []).length >= 2) return 'Windows-1250'
  const western = guesses.find((guess) => /1252$|8859-1$/.test(guess.name))
  if (!enough || lead(western?.confidence) < 1.5) return undefined
  return /1250$|8859-2$/.test(name) ? 'Windows-1250' : undefined
}

/** Code pages that old Macs and DOS wrote, which look like the Windows ones to a detector. */
const OLDER = ['macintosh', 'cp850']
const INSIDE_WORD = /(?<=[a-z])[\x80-\xff](?=[a-z])/g
const FITS_WORD = /[\p{Ll}\p{Pd}\p{Zs}\p{Pi}\p{Pf}´·…\u00ad]/u

/** A capital or a symbol between two small letters shows a wrong code page. */
function checkedAgainstWords(text: string, guess: string): string {
  const inside = Buffer.from((text.match(INSIDE_WORD) ?? []).join(''), 'latin1')
  const misfits = (name: string) =>
    [
      ...(require('iconv-lite') as typeof import('iconv-lite')).decode(inside, name as 'latin1'),
    ].filter((sign) => !FITS_WORD.test(sign)).length
  if (inside.length === 0 || misfits(guess) < Math.max(2, inside.length / 4)) return guess
  const fitting = OLDER.filter((name) => misfits(name) === 0)
  if (fitting.length === 1) return fitting[0] as string
  throw new InputError(
    `the text is not UTF-8, and read as ${guess} it has signs inside its words. Name its code page, as in --encoding ${fitting[0] ?? OLDER[0]} or --encoding ${guess.toLowerCase()}`,
  )
}

export function codePageOf(bytes: Buffer, westernOnly: boolean): string {
  const text = bytes.toString('latin1')
  const runs = text.match(/[\x80-\xff]+/g) ?? []
  const signs = runs.join('').length
  // Western text has accented letters singly. Whole words of high bytes are Cyrillic, Greek or
  // Asian.
  const inWords = runs.filter((run) => run.length > 3).join('').length * 2 > signs
  const found = westernOnly ? undefined : detect(text, signs, inWords)
  if (found && !found.endsWith('1250')) return found
  if (!inWords)
    return westernOnly ? 'Windows-1252' : checkedAgainstWords(text, found ?? 'Windows-1252')
  throw new InputError(
    'the text is not UTF-8, and does not show its code page for sure. Name it, as in --encoding windows-1251 or --encoding gbk',
  )
}
