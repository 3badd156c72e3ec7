// `esf compare`: its source is the differences of two indices, and its sink reports them.
import type { Definitions } from '../../cluster/definition'
import { definitionDifferences } from '../../cluster/definition-differences'
import { checkSingleIndex } from '../../cluster/index-api'
import { ownName } from '../../cluster/names'
import { dispensableIn } from '../../cluster/source-field'
import { ConfigurationError } from '../../common/errors'
import type { Run, Work } from '../runner/run'
import { type Comparison, type Difference, differencesOf } from './differences'

/** How each index of the target is defined otherwise than its sources, in words. */
function mappingDifferencesOf(
  [sources, targets]: (Definitions | undefined)[],
  { index, exclude }: Comparison,
): string[] {
  return [...(targets ?? [])].flatMap(([name, target]) => {
    const own = [...(sources ?? [])]
      .filter(([one]) => index !== undefined || ownName(one) === ownName(name))
      .map(([, one]) => one)
    const differences = own.length > 0 ? definitionDifferences(own, target) : []
    return differences
      .filter(({ path }) => !dispensableIn({ exclude }).test(path))
      .map(({ text }) => `${name}: ${text}`)
  })
}

export async function compare(
  options: Comparison & { onDifference(difference: Difference): unknown },
  run: Run,
): Promise<Work<Difference>> {
  const { fromIndex, index = fromIndex } = options
  if (options.index !== undefined) checkSingleIndex(options.index)
  if (options.sourceInSameCluster !== undefined && index === fromIndex)
    throw new ConfigurationError(
      `${fromIndex} would be compared with itself. Name another index with --index, or another cluster with --url`,
    )
  const counts = { total: 0, missing: 0, extra: 0, different: 0 }
  const onOpen: Comparison['onOpen'] = (total, definitions) => {
    counts.total = total
    run.summary.mappings = mappingDifferencesOf(definitions, options)
    for (const text of run.summary.mappings) run.reporter.note(`The mappings differ in ${text}`)
  }
  return {
    source: differencesOf({ ...options, onOpen }, run),
    async sink(difference) {
      counts[difference.kind]++
      await options.onDifference(difference)
    },
    async finish() {
      Object.assign(run.summary, counts, {
        successful: counts.total - counts.missing - counts.different,
      })
    },
  }
}
