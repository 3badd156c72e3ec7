import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { makeCertificates } from '../../scripts/lib/network.mjs'
import { runNode, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

/** Gzipped requests over HTTPS, and a refusal, which takes an exception through the addon. */
export async function expectHttps(cwd, start = runNode) {
  const files = makeCertificates(scratch().folder)
  const tls = { cert: readFileSync(files.cert, 'utf8'), key: readFileSync(files.key, 'utf8') }
  const { port } = await serve(({ body }) => ({ body }), { tls })
  const program = async ({ ClientBuilder }, [hosts, otherCa]) => {
    const client = ClientBuilder.fromConfig({ hosts, compression: true })
    const futures = Array.from({ length: 150 }, (_, n) =>
      client.index({ index: 'a', body: { n }, client: { future: 'lazy' } }),
    )
    const refusal = await ClientBuilder.fromConfig({ hosts, sslVerification: otherCa })
      .promises.ping()
      .catch(({ code }) => code)
    const addon = Object.entries(require.cache).find(([path]) => path.endsWith('.node'))[1].exports
    try {
      new addon.NativeEngine(1, () => {}, {}).submit(Buffer.alloc(3), 3, false)
    } catch ({ message }) {
      console.log(futures[149].n, refusal, message)
    }
  }
  const data = JSON.stringify([`https://localhost:${port}`, makeCertificates(scratch().folder).ca])
  // Test files that run side by side share the folder.
  const script = join(cwd, `https-${port}.cjs`)
  writeFileSync(script, `(${program})(require('elasticsearch-futures'), ${data})`)
  const result = await start([script], { cwd, env: { NODE_EXTRA_CA_CERTS: files.ca } })
  expect(result).toMatchObject({
    status: 0,
    stderr: '',
    stdout: '149 ESF_CERTIFICATE the batch ends inside a request\n',
  })
}
