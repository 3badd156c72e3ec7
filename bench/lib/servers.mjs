// The servers that stand in for a cluster, each in a process of its own.
import { chmodSync, mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePorts, makeCertificates } from '../../scripts/lib/network.mjs'
import { findProgram, root } from '../../scripts/lib/system.mjs'
import { startGroup } from '../../scripts/servers/process-group.mjs'
import { GET_REPLY, searchReply } from './canned.mjs'

export const newFolder = () => mkdtempSync(join(tmpdir(), 'esf-bench-'))

/** @param {string[]} command @param {string} cwd @param {number} port */
async function start(command, cwd, port) {
  const url = `http://127.0.0.1:${port}`
  return { url, stop: await startGroup(command, { cwd }, async () => (await fetch(url)).ok) }
}

export async function startNodeServer(delay = 0) {
  const [port] = await freePorts(1)
  return start(
    [process.execPath, join(root, 'bench/lib/node-server.mjs'), String(port), String(delay)],
    newFolder(),
    port,
  )
}

/** @param {object} model see model-server.mjs */
export async function startModelServer(model) {
  const [port] = await freePorts(1)
  const script = join(root, 'bench/lib/model-server.mjs')
  return start([process.execPath, script, String(port), JSON.stringify(model)], newFolder(), port)
}

export const nginx = findProgram('nginx')

export async function startNginx() {
  const folder = newFolder()
  const [port, tlsPort] = await freePorts(2)
  const { ca, cert, key } = makeCertificates(folder)
  // Started by root, nginx reads the reply as another user.
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'search.json'), searchReply())
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder};`,
  )
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; worker_processes 1; worker_rlimit_nofile 8192; pid ${folder}/pid;
    events { worker_connections 4096; }
    http {
      ${temporary.join(' ')}
      access_log off; sendfile on; keepalive_requests 1000000000; default_type application/json;
      server {
        listen 127.0.0.1:${port} backlog=4096; listen 127.0.0.1:${tlsPort} ssl backlog=4096;
        ssl_certificate ${cert}; ssl_certificate_key ${key}; ssl_protocols TLSv1.3;
        add_header X-Elastic-Product Elasticsearch;
        location = /test/_search { alias ${folder}/search.json; }
        location / { return 200 '${GET_REPLY}'; }
      }
    }`,
  )
  const server = await start(
    [nginx ?? 'nginx', '-e', 'stderr', '-c', join(folder, 'nginx.conf')],
    folder,
    port,
  )
  return { ...server, secureUrl: `https://127.0.0.1:${tlsPort}`, ca }
}
