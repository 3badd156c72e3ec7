// Starts the nodes for all real-server tests. ESF_SERVERS is `all`, or a list of names.
import { SetupError } from '../../scripts/lib/system.mjs'
import { SERVERS } from '../../scripts/servers/catalogue.mjs'
import { startNode } from '../../scripts/servers/launch.mjs'

export default async function setup(project) {
  const nodes = {}
  const chosen =
    process.env.ESF_SERVERS ?? (process.env.CI ? 'all' : 'elasticsearch-9,opensearch-2')
  const start = async (name) => {
    try {
      nodes[name] = await startNode(name, { settings: { 'http.max_content_length': '10mb' } })
    } catch (error) {
      if (process.env.CI || !(error instanceof SetupError)) throw error
      console.error(`The tests on ${name} are skipped: ${error.message}`)
    }
  }
  const names = chosen === 'all' ? Object.keys(SERVERS) : chosen.split(',')
  const others = Object.keys(SERVERS).filter((name) => !names.includes(name))
  if (others.length > 0)
    console.error(`The tests on ${others.join(', ')} are skipped. ESF_SERVERS=all runs them too.`)
  await Promise.all(names.map(start))
  project.provide(
    'urls',
    Object.fromEntries(Object.entries(nodes).map(([name, { url }]) => [name, url])),
  )
  return () => Promise.all(Object.values(nodes).map(({ stop }) => stop()))
}
