import { section } from '../values.js';
import { signInMethodFields } from './sign-in-method.js';

export const samlSignIn = section({ ...signInMethodFields });

export const samlCallers = section({});
