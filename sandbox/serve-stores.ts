// Usage: npx tsx sandbox/serve-stores.ts. Serves both emulators behind their proxies, for trials by hand, until it is stopped.

import { S3_LOGIN, startS3 } from './s3.ts';
import { startS3Proxy } from './s3-proxy.ts';
import { startStorage } from './storage.ts';
import { startStorageProxy } from './storage-proxy.ts';

const [gcs, s3] = await Promise.all([startStorage(), startS3()]);
const variables = {
  ROWFERRY_GCS_ENDPOINT: (await startStorageProxy(gcs.url)).url,
  METADATA_SERVER_DETECTION: 'none',
  AWS_ENDPOINT_URL_S3: (await startS3Proxy(s3.url)).url,
  ...S3_LOGIN,
};
for (const [name, value] of Object.entries(variables)) console.log(`export ${name}=${value}`);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void gcs.stop().then(() => process.exit()));
