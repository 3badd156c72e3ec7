import 'reflect-metadata'
import type { estypes } from '@elastic/elasticsearch'
import type { IndexRequest } from '@elastic/elasticsearch/lib/api/types'
import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ElasticsearchModule, ElasticsearchService } from '@nestjs/elasticsearch'

class App {}
Module({ imports: [ElasticsearchModule.register({ node: process.argv[2] })] })(App)

const app = await NestFactory.createApplicationContext(App, { logger: false })
const request: IndexRequest = { index: 'used-by-nest', document: {} }
const { result }: estypes.IndexResponse = await app.get(ElasticsearchService).index(request)
console.log(result)
