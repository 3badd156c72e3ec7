// How long it takes to load a package and build a client, and what new TLS connections cost.
const { cpu, report } = require('../lib/usage.cjs')

/** @type {{ client: string, url: string, handshakes?: number }} */
const { client, url, handshakes = 0 } = JSON.parse(process.argv[2])

async function run() {
  const started = performance.now()
  /** @type {{ ping(): Promise<boolean> }} */
  const built =
    client === 'elastic'
      ? new (require('@elastic/elasticsearch').Client)({ node: url })
      : require('elasticsearch-futures').ClientBuilder.create().setHosts(url).build().promises
  const ms = performance.now() - started
  const before = cpu().total
  await Promise.all(Array.from({ length: handshakes }, () => built.ping()))
  report({ ms, cpuMs: (cpu().total - before) / 1000 })
  process.exit()
}

run()
