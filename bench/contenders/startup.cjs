// A program that loads a package, builds a client, and opens `handshakes` connections.
/** @type {{ client: string, url: string, handshakes: number }} */
const { client, url, handshakes } = JSON.parse(process.argv[2])

/** @type {{ ping(): Promise<boolean> }} */
const built =
  client === 'elastic'
    ? new (require('@elastic/elasticsearch').Client)({ node: url })
    : require('elasticsearch-futures').ClientBuilder.create().setHosts(url).build().promises

Promise.all(Array.from({ length: handshakes }, () => built.ping())).then((answers) =>
  process.exit(answers.every(Boolean) ? 0 : 1),
)
