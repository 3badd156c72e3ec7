import { Client as Elastic } from '@elastic/elasticsearch'
import { ElasticVectorSearch } from '@langchain/community/vectorstores/elasticsearch'
import { OpenSearchVectorStore } from '@langchain/community/vectorstores/opensearch'
import { Client as OpenSearch } from '@opensearch-project/opensearch'

const node = process.argv[2]
const embeddings = {
  embedQuery: async () => [0.5, 0.25],
  embedDocuments: async () => [[0.5, 0.25]],
}

for (const store of [
  new ElasticVectorSearch(embeddings, { client: new Elastic({ node }), indexName: 'a' }),
  new OpenSearchVectorStore(embeddings, { client: new OpenSearch({ node }), indexName: 'a' }),
]) {
  await store.addDocuments([{ pageContent: 'text', metadata: {} }])
  console.log((await store.similaritySearch('text', 1))[0].pageContent)
}
