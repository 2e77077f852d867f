import { generate } from 'selfsigned';

const KEYS = { keyType: 'ec', algorithm: 'sha256' };

export function authority(name) {
  return generate([{ name: 'commonName', value: name }], {
    ...KEYS,
    extensions: [{ name: 'basicConstraints', cA: true }],
  });
}

/** For a server named instance.test, whatever its address. */
export function serverCertificate(ca) {
  return generate([{ name: 'commonName', value: 'instance.test' }], {
    ...KEYS,
    ca: { key: ca.private, cert: ca.cert },
  });
}
