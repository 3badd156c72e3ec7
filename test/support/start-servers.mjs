// Starts one node of each version for all real-server tests. ESF_SERVERS=a,b picks some.
import { SetupError } from '../../scripts/lib/system.mjs'
import { SERVERS } from '../../scripts/servers/catalogue.mjs'
import { startNode } from '../../scripts/servers/launch.mjs'

export default async function setup(project) {
  const nodes = {}
  for (const name of process.env.ESF_SERVERS?.split(',') ?? Object.keys(SERVERS)) {
    try {
      nodes[name] = await startNode(name, { settings: { 'http.max_content_length': '10mb' } })
    } catch (error) {
      if (process.env.CI || !(error instanceof SetupError)) throw error
      console.error(`The tests on ${name} are skipped: ${error.message}`)
    }
  }
  project.provide(
    'urls',
    Object.fromEntries(Object.entries(nodes).map(([name, { url }]) => [name, url])),
  )
  return () => Promise.all(Object.values(nodes).map(({ stop }) => stop()))
}
