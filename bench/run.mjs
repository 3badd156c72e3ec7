// npm run bench [-- SUITE... | all] [--save]
import { availableParallelism, cpus } from 'node:os'
import { main, SetupError } from '../scripts/lib/system.mjs'
import { saveResults } from './lib/results.mjs'
import {
  bursts,
  endurance,
  gets,
  handles,
  keys,
  large,
  limit,
  loop,
  retained,
  searches,
  serial,
  signing,
  slow,
  startup,
  streams,
  tls,
} from './suites/canned.mjs'
import { cluster, clusterPeers } from './suites/cluster.mjs'
import { controllers } from './suites/controllers.mjs'
import { copy, dump, dumpMemory, dumpOpensearch, scan } from './suites/export.mjs'
import { detection, ingest, memory, realIngest } from './suites/ingestion.mjs'
import { moveMemory, restoreAndCompare, sync } from './suites/moves.mjs'
import { embeddings, objects, realObjects } from './suites/objects.mjs'
import { paging } from './suites/paging.mjs'
import { real } from './suites/real.mjs'
import { shardCalls, shardLoads } from './suites/shards.mjs'
import { types } from './suites/types.mjs'
import { frozen, uneven } from './suites/uneven.mjs'
import { web, webWaits } from './suites/web.mjs'

/** @type {Record<string, () => Promise<void>>} */
const suites = {
  'shard-calls': shardCalls,
  'shard-loads': shardLoads,
  web,
  real,
  gets,
  searches,
  uneven,
  frozen,
  limit,
  serial,
  objects,
  'real-objects': realObjects,
  embeddings,
  ingest,
  'real-ingest': realIngest,
  cluster,
  'cluster-peers': clusterPeers,
  controllers,
  dump,
  'dump-opensearch': dumpOpensearch,
  paging,
  scan,
  copy,
  restore: restoreAndCompare,
  sync,
  'move-memory': moveMemory,
  'dump-memory': dumpMemory,
  'web-waits': webWaits,
  signing,
  tls,
  large,
  keys,
  retained,
  handles,
  slow,
  loop,
  startup,
  streams,
  bursts,
  types,
  endurance,
  memory,
  detection,
}

await main(async () => {
  const asked = process.argv.slice(2).filter((word) => word !== '--save')
  const names = asked.includes('all') ? Object.keys(suites) : asked.length > 0 ? asked : ['gets']
  if (!names.every((name) => name in suites))
    throw new SetupError(`The suites are: ${Object.keys(suites).join(', ')}, all`)
  const print = console.log
  for (const name of names) {
    let output = ''
    console.log = (text) => {
      output += `${text}\n`
      print(text)
    }
    console.log(`Node ${process.version}, ${availableParallelism()} cores (${cpus()[0].model}).`)
    await suites[name]()
    if (process.argv.includes('--save')) saveResults(name, output, Object.keys(suites))
  }
})
