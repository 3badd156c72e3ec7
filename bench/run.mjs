// npm run bench [-- SUITE... | all] [--chart]
import { availableParallelism, cpus } from 'node:os'
import { main, SetupError } from '../scripts/lib/system.mjs'
import { printGains } from './lib/gains.mjs'
import {
  endurance,
  gets,
  handles,
  large,
  limit,
  loop,
  serial,
  signing,
  slow,
  startup,
  streams,
  tls,
} from './suites/canned.mjs'
import { cluster, clusterPeers } from './suites/cluster.mjs'
import { copy, dump, dumpMemory, dumpOpensearch } from './suites/export.mjs'
import { detection, ingest, memory, realIngest } from './suites/ingestion.mjs'
import { objects, realObjects } from './suites/objects.mjs'
import { real } from './suites/real.mjs'
import { web, webWaits } from './suites/web.mjs'

/** @type {Record<string, () => Promise<void>>} */
const suites = {
  web,
  real,
  gets,
  limit,
  serial,
  objects,
  'real-objects': realObjects,
  ingest,
  'real-ingest': realIngest,
  cluster,
  'cluster-peers': clusterPeers,
  dump,
  'dump-opensearch': dumpOpensearch,
  copy,
  'dump-memory': dumpMemory,
  'web-waits': webWaits,
  signing,
  tls,
  large,
  handles,
  slow,
  loop,
  startup,
  streams,
  endurance,
  memory,
  detection,
}

await main(async () => {
  const asked = process.argv.slice(2).filter((word) => word !== '--chart')
  const names = asked.includes('all') ? Object.keys(suites) : asked.length > 0 ? asked : ['gets']
  if (!names.every((name) => name in suites))
    throw new SetupError(`The suites are: ${Object.keys(suites).join(', ')}, all`)
  console.log(
    `Node ${process.version}, ${availableParallelism()} cores (${cpus()[0].model}). Medians ± half the range; CPU is per request.`,
  )
  for (const name of names) await suites[name]()
  printGains(process.argv.includes('--chart'))
})
