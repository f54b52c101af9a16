# Written by dydcsp deploy. Put the dydcsp wheel in wheels/, beside this file, then:
#
#   ansible-playbook -i inventory.yml playbook.yml [-e dydcsp_action=ACTION] [--limit HOST]
#
#   start    install, copy each agent's folder and start it, on all hosts at once (the default)
#   sync     copy the folders only; running agents take up new addresses and keys by themselves
#   upgrade  install, copy and restart, one host at a time, stopping at the first that fails
#   stop     stop the agents, and keep them from starting at boot
#
# Other variables, for -e or group_vars/dydcsp.yml:
#
#   dydcsp_offline  true: take every package from wheels/, and use no package index
#   dydcsp_python   the hosts' Python, 3.11 or newer (default: python3)
#   dydcsp_driver   a module or package folder to copy beside each agent, for its --device
#   dydcsp_pause    seconds between two hosts of an upgrade (default: 5)

- name: Roll out the swarm
  hosts: dydcsp
  become: true
  gather_facts: false
  serial: "{{ 1 if dydcsp_action | default('start') == 'upgrade' else '100%' }}"
  vars:
    ansible_pipelining: true
    wanted: "{{ dydcsp_action | default('start') }}"
    installing: "{{ wanted in ['start', 'upgrade'] }}"
    unit: "dydcsp-{{ inventory_hostname }}.service"
    source: "{{ playbook_dir }}/{{ dydcsp_folder }}"
    home: "/etc/dydcsp/{{ inventory_hostname }}"
    wheels: "{{ query('fileglob', playbook_dir ~ '/wheels/dydcsp-*.whl') }}"

  tasks:
    - name: Check the request
      ansible.builtin.assert:
        that:
          - wanted in ['start', 'sync', 'upgrade', 'stop']
          - not installing or wheels | length == 1
        fail_msg: dydcsp_action must be start, sync, upgrade or stop, and wheels/ must hold one dydcsp wheel
        quiet: true
      run_once: true

    - name: Install
      when: installing
      block:
        - name: Pack the wheels
          ansible.builtin.shell:
            chdir: "{{ playbook_dir }}"
            cmd: >-
              cat requirements.txt wheels/*.whl | cksum | tr ' ' - &&
              tar -chf .wheels.tar requirements.txt wheels/*.whl
          register: packed
          changed_when: false
          delegate_to: localhost
          become: false
          run_once: true

        - name: Copy the wheels
          ansible.builtin.copy:
            src: "{{ playbook_dir }}/.wheels.tar"
            dest: /opt/dydcsp/
            mode: "0644"

        # Each set of wheels gets an environment of its own, so a failed install leaves the last one whole.
        # The lock is for hosts that run several agents.
        - name: Install the wheels
          ansible.builtin.shell:
            chdir: /opt/dydcsp
            cmd: |
              set -eu
              umask 022
              exec 9>.lock
              flock 9
              chmod 755 .
              getent passwd dydcsp >/dev/null ||
                useradd --system --user-group --no-create-home --home-dir / --shell /bin/false dydcsp
              release=release-{{ packed.stdout }}
              [ "$(readlink current)" != "$release" ] || exit 0
              if [ ! -e "$release/whole" ]; then
                python={{ dydcsp_python | default('python3') | quote }}
                if "$python" -m pip --help 2>/dev/null | grep -q -e --python; then
                  "$python" -m venv --clear --without-pip "$release"
                  pip() { "$python" -m pip --python "$release/bin/python" "$@"; }
                else
                  "$python" -m venv --clear "$release"
                  pip() { "$release/bin/pip" "$@"; }
                fi
                tar -xf .wheels.tar -C "$release" --no-same-owner
                export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
                pip install {{ '--no-index' if dydcsp_offline | default(false) | bool else '' }} \
                  --find-links "$release/wheels" -r "$release/requirements.txt"
                pip install --no-index --no-deps "$release"/wheels/dydcsp-*.whl
                "$release/bin/dydcsp" agent --help >/dev/null
                rm -r "$release/wheels"
                touch "$release/whole"
              fi
              for old in release-*; do
                [ "$old" = "$release" ] || [ "$old" = "$(readlink current)" ] || rm -r "$old"
              done
              ln -sfn "$release" next
              mv -T next current
              echo installed
          register: installed
          changed_when: "'installed' in installed.stdout"

    - name: Copy the agent's folder
      ansible.builtin.copy:
        src: "{{ source }}/"
        dest: "{{ home }}/"
        owner: dydcsp
        group: dydcsp
        mode: "0600"
        directory_mode: "0755"
      diff: false  # a diff would show the secret key
      when: wanted != 'stop'

    - name: Copy the device driver
      ansible.builtin.copy:
        src: "{{ dydcsp_driver | regex_replace('/+$', '') }}"
        dest: "{{ home }}/"
        mode: "0644"
        directory_mode: "0755"
      when: installing and dydcsp_driver is defined

    - name: Install the unit
      ansible.builtin.copy:
        src: "{{ source }}/{{ unit }}"
        dest: "/etc/systemd/system/{{ unit }}"
        mode: "0644"
      when: installing

    # The unit counts as started only once the agent has its device and is listening.
    - name: Start, restart or stop the agent
      ansible.builtin.systemd_service:
        name: "{{ unit }}"
        daemon_reload: "{{ installing }}"
        enabled: "{{ wanted != 'stop' }}"
        state: "{{ {'start': 'started', 'upgrade': 'restarted', 'stop': 'stopped'}[wanted] }}"
      when: wanted != 'sync'

    - name: Let it rejoin before the next host goes
      ansible.builtin.pause:
        seconds: "{{ dydcsp_pause | default(5) }}"
      when: wanted == 'upgrade'
