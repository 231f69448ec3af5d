/* global document, navigator, window, atob, btoa */

const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (c) => c.charCodeAt(0));
const encode = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, '-')
    .replace(/\//g, '_')
    .replace(/=/g, '');

const PARTS = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle'];

/** Has the browser make or use a passkey, as the form's options say, and posts its answer. */
async function answer(form) {
  const publicKey = JSON.parse(form.dataset.passkey);
  const { user, allowCredentials = [], excludeCredentials = [] } = publicKey;
  publicKey.challenge = decode(publicKey.challenge);
  for (const each of [...(user ? [user] : []), ...allowCredentials, ...excludeCredentials]) each.id = decode(each.id);
  const { id, response } = await navigator.credentials[user ? 'create' : 'get']({ publicKey });
  const parts = PARTS.filter((name) => response[name]).map((name) => [name, encode(response[name])]);
  const value = JSON.stringify({ id, response: Object.fromEntries(parts) });
  form.elements.passkey?.remove();
  form.append(Object.assign(document.createElement('input'), { type: 'hidden', name: 'passkey', value }));
  form.submit();
}

const form = document.querySelector('form[data-passkey]');
if (form && window.PublicKeyCredential) {
  const alert = form.querySelector('.alert');
  const start = (event) => {
    event.preventDefault();
    alert.hidden = true;
    answer(form).catch(({ name }) => {
      alert.textContent =
        name === 'InvalidStateError'
          ? 'This device already has a passkey for your account.'
          : 'The browser gave no passkey. Try again, or use another way.';
      alert.hidden = false;
    });
  };
  form.addEventListener('submit', start);
  form.querySelector('button').addEventListener('click', start);
  form.hidden = false;
  document.querySelector('[data-without-passkeys]')?.remove();
}
