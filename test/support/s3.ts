import {
  CreateBucketCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { S3_LOGIN, startS3 } from '../../sandbox/s3.ts';
import { startS3Proxy } from '../../sandbox/s3-proxy.ts';
import { openStore } from '../../src/storage/open.ts';
import { parseUri } from '../../src/storage/uri.ts';
import { uniqueName } from './scratch.ts';

/** Few tests need it, so each worker starts its own when one does. It ends with the worker. */
let emulator;

/** A fault proxy for the product, and the official client on one of its own for the test. */
export async function s3Service() {
  emulator ??= startS3();
  const [proxy, own] = await Promise.all([1, 2].map(async () => startS3Proxy((await emulator).url)));
  onTestFinished(() => Promise.all([proxy.stop(), own.stop()]));
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const client = new S3Client({ endpoint: own.url, region: 'us-east-1', forcePathStyle: true, credentials });
  const at = (uri) => ({ Bucket: parseUri(uri).bucket, Key: parseUri(uri).name });
  return {
    proxy,
    variables: { ...S3_LOGIN, AWS_ENDPOINT_URL_S3: proxy.url },
    calls: (kind) => proxy.calls.filter((call) => call.kind === kind),
    make: (root) => client.send(new CreateBucketCommand(at(root))),
    put: (uri, Body, more) => client.send(new PutObjectCommand({ ...at(uri), Body, ...more })),
    async get(uri) {
      const { Body, ...rest } = await client.send(new GetObjectCommand(at(uri)));
      return { ...rest, bytes: Buffer.from(await Body.transformToByteArray()) };
    },
    names: async (root) =>
      ((await client.send(new ListObjectsV2Command(at(root)))).Contents ?? []).map(({ Key }) => Key).sort(),
  };
}

export async function s3Bucket(variables = {}) {
  const s3 = await s3Service();
  const root = `s3://${uniqueName('b')}`;
  await s3.make(root);
  return { ...s3, root, store: await openStore(root, { project: { variables: { ...s3.variables, ...variables } } }) };
}
