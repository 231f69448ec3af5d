import { section } from '../values.js';
import { signInMethodFields } from './sign-in-method.js';

export const oidcProvider = section({ ...signInMethodFields });

export const oauth2Provider = section({ ...signInMethodFields });

export const loginEndpoint = section({ ...signInMethodFields });
