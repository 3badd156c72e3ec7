// The servers that stand in for a cluster, each in a process of its own.
import { chmodSync, mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePorts, makeCertificates } from '../../scripts/lib/network.mjs'
import { findProgram, root } from '../../scripts/lib/system.mjs'
import { startGroup } from '../../scripts/servers/process-group.mjs'
import { GET_REPLY, SEARCH_REPLIES } from './canned.mjs'

export const newFolder = () => mkdtempSync(join(tmpdir(), 'esf-bench-'))

/** @param {string[]} command @param {string} cwd @param {number} port */
async function start(command, cwd, port) {
  const url = `http://127.0.0.1:${port}`
  const isReady = async () => (await fetch(url)).ok
  return { url, ...(await startGroup(command, { cwd, folders: [cwd] }, isReady)) }
}

/** @param {string} script in this folder @param {object} settings */
async function startScript(script, settings) {
  const [port] = await freePorts(1)
  const args = [join(root, 'bench/lib', script), String(port), JSON.stringify(settings)]
  return start([process.execPath, ...args], newFolder(), port)
}

export const startNodeServer = (delay = 0) => startScript('node-server.mjs', { delay })

/** @param {object} model see model-server.mjs */
export const startModelServer = (model) => startScript('model-server.mjs', model)

export const startUnevenNode = () => startScript('uneven-node.mjs', {})

export const nginx = findProgram('nginx')

/** @param {Record<string, () => object>} replies by the index that is searched */
export async function startNginx(replies = SEARCH_REPLIES) {
  const folder = newFolder()
  const [port, tlsPort] = await freePorts(2)
  const { ca, cert, key } = makeCertificates(folder)
  // Started by root, nginx reads the reply as another user.
  chmodSync(folder, 0o755)
  for (const [index, reply] of Object.entries(replies))
    writeFileSync(join(folder, `${index}.json`), JSON.stringify(reply()))
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder};`,
  )
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; worker_processes 1; worker_rlimit_nofile 8192; pid ${folder}/pid;
    events { worker_connections 4096; }
    http {
      ${temporary.join(' ')}
      access_log off; sendfile on; open_file_cache max=10; keepalive_requests 1000000000; default_type application/json;
      server {
        listen 127.0.0.1:${port} backlog=4096; listen 127.0.0.1:${tlsPort} ssl backlog=4096;
        ssl_certificate ${cert}; ssl_certificate_key ${key}; ssl_protocols TLSv1.3;
        add_header X-Elastic-Product Elasticsearch always;
        location ~ ^/(${Object.keys(replies).join('|')})/_search { alias ${folder}/$1.json; error_page 405 =200 $uri; }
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
