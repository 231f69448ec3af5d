import process from 'node:process';
import { importSPKI, jwtVerify } from 'jose';

const key = await importSPKI(process.env.PUBLIC_KEY, 'ES256');
const checks = { issuer: 'issuer', audience: 'audience', algorithms: ['ES256'] };

export const hasGoodBearer = ({ headers: { authorization = '' } }) =>
  jwtVerify(authorization.slice('Bearer '.length), key, checks).then(
    () => true,
    () => false,
  );
