// Tells the code page of text that is not UTF-8, where that is sure.
import { InputError } from '../../common/errors'

const MULTI_BYTE = ['GB18030', 'Shift_JIS', 'EUC-KR', 'Big5', 'EUC-JP']
const FEWEST_SIGNS = 8
const LARGEST_SAMPLE = 32 * 1024
/** Letters of Windows-1250 that Windows-1252 lacks, or has as signs that stand in no word. */
const CENTRAL_EUROPEAN = /[a-z\xc0-\xff][\xb3\xb9\xbe\xbf]+[a-z\xe0-\xff]|[\x8d\x8f\x9d]/gi

/** Only the stretches with foreign letters tell anything, and names and numbers would drown them. */
function guessesFor(text: string): { name: string; confidence: number }[] {
  const stretches = text.split(/[\r\n,;\t"]+/).filter((stretch) => /[\x80-\xff]/.test(stretch))
  const sample = Buffer.from(stretches.join(' ').slice(0, LARGEST_SAMPLE), 'latin1')
  return (require('chardet') as typeof import('chardet')).analyse(sample)
}

function detect(text: string, signs: number, inWords: boolean): string | undefined {
  const guesses = guessesFor(text)
  const [{ name, confidence } = { name: '', confidence: 0 }, second] = guesses
  const lead = (other = 0) => confidence / Math.max(other, 1)
  const enough = signs >= FEWEST_SIGNS && confidence >= 20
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

export function codePageOf(bytes: Buffer, westernOnly: boolean): string {
  const text = bytes.toString('latin1')
  const runs = text.match(/[\x80-\xff]+/g) ?? []
  const signs = runs.join('').length
  // Western text has its accents singly. Whole words of high bytes are Cyrillic, Greek or Asian.
  const inWords = runs.filter((run) => run.length > 3).join('').length * 2 > signs
  const found = westernOnly ? undefined : detect(text, signs, inWords)
  if (found || !inWords) return found ?? 'Windows-1252'
  throw new InputError(
    'the text is not UTF-8, and does not show its code page for sure. Name it, as in --encoding windows-1251 or --encoding gbk',
  )
}
